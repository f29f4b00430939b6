"""The manual's Python examples and the example studies run as they stand."""

import re

import pytest

import lecosim
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = {page.name: re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL) for page in PAGES}


@pytest.mark.parametrize("page", [page for page, blocks in EXAMPLES.items() if blocks])
def test_python_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    exec("\n".join(EXAMPLES[page]), names)
    assert "lecosim" in names


def test_the_example_study(tmp_path):
    result = lecosim.run(ROOT / "examples" / "maple-street.toml", out=tmp_path / "run.h5")
    assert result.ems.converged.all()
    assert result.members.sold_kwh["shared-battery"] > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
