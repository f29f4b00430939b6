"use strict";

const PRINT_WIDTH_PX = 680;
const plots = [...document.querySelectorAll(".plot")];
const touch = matchMedia("(hover: none)").matches;

async function draw() {
  for (const plot of plots) {
    const { data, layout } = JSON.parse(plot.nextElementSibling.textContent);
    // On a phone, a finger on a figure must scroll the page.
    await Plotly.newPlot(plot, data, { ...layout, dragmode: touch ? false : "zoom" }, {
      displaylogo: false,
      modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
      toImageButtonOptions: { format: "svg", filename: plot.parentElement.id },
    });
  }
  document.body.dataset.drawn = plots.length;
}

function resize(width) {
  for (const plot of plots) {
    const wanted = width ?? plot.clientWidth;
    if (plot.layout && plot.layout.width !== wanted) Plotly.relayout(plot, { width: wanted });
  }
}

// Plotly measures the screen, so it has to be told the paper's width.
let printing = false;
addEventListener("beforeprint", () => {
  printing = true;
  resize(PRINT_WIDTH_PX);
});
addEventListener("afterprint", () => {
  printing = false;
  resize();
});
addEventListener("resize", () => printing || resize());
draw();
