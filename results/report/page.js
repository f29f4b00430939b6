"use strict";

const plots = [...document.querySelectorAll(".drawing")];
const touch = matchMedia("(hover: none)").matches;

// Plotly fails on a width of zero, which a collapsed window has.
const onScreen = (plot) => ({ width: Math.max(plot.clientWidth, 200), height: plot.clientHeight });
const onPaper = (plot) => ({ width: 680, height: parseInt(plot.style.minHeight) });

async function draw() {
  for (const plot of plots) {
    const { data, layout } = JSON.parse(plot.nextElementSibling.textContent);
    // On a phone, a finger on a figure must scroll the page.
    await Plotly.newPlot(plot, data, { ...layout, ...onScreen(plot), dragmode: touch ? false : "zoom" }, {
      displaylogo: false,
      modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
      toImageButtonOptions: { format: "svg", filename: plot.parentElement.id },
    });
  }
  document.body.dataset.drawn = plots.length;
}

function resize(sizeOf) {
  for (const plot of plots.filter((plot) => plot.layout)) {
    const size = sizeOf(plot);
    if (size.width !== plot.layout.width || size.height !== plot.layout.height) Plotly.relayout(plot, size);
  }
}

// Plotly measures the screen, so it has to be told the paper's width.
let printing = false;
addEventListener("beforeprint", () => {
  printing = true;
  resize(onPaper);
});
addEventListener("afterprint", () => {
  printing = false;
  resize(onScreen);
});
// Redraws that overlap leave legends behind, so wait until the window is still.
let waiting;
addEventListener("resize", () => {
  clearTimeout(waiting);
  waiting = setTimeout(() => printing || resize(onScreen), 150);
});
draw();
