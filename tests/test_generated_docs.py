"""The manual's generated parts are current, and its errata name tests that exist."""

import re
import runpy
from pathlib import Path

import pytest
import sympy

import stoichweb as sw

ROOT = Path(__file__).parents[1]
generate = runpy.run_path(str(ROOT / "docs" / "generate.py"))
pages, refreshed = generate["pages"], generate["refreshed"]
PRINTED = re.compile(r", printed by SymPy (\S+) -->\n```math\n.*?\n```", re.S)


def is_current(page):
    """Another SymPy may print equations differently: then only their checksums must agree."""
    if set(PRINTED.findall(page)) <= {sympy.__version__}:
        return page == refreshed(page)
    return PRINTED.sub("", page) == PRINTED.sub("", refreshed(page))


@pytest.mark.parametrize("path", pages(), ids=lambda path: path.name)
def test_page_is_current(path):
    assert is_current(path.read_text(encoding="utf-8")), "Run: python docs/generate.py"


def test_every_published_model_is_on_a_page():
    manual = "".join(path.read_text(encoding="utf-8") for path in pages())
    assert set(re.findall(r"<!-- generated: model (\w+)", manual)) == set(sw.models.catalogue())


def test_a_stale_page_is_noticed_but_another_sympys_printing_is_not(monkeypatch):
    page = refreshed("<!-- generated: model LoladzeGrazer -->\n<!-- end generated -->\n")
    reordered = page.replace("{a + x}", "{x + a}")
    elsewhere = reordered.replace(sympy.__version__, "0.1")
    assert is_current(page)
    assert is_current(elsewhere)
    assert not is_current(reordered)
    assert not is_current(elsewhere.replace("0.0038", "0.004"))

    class LoladzeGrazer(sw.models.LoladzeGrazer):
        def quality(self, v):
            return sw.limiting("y", carbon=1, nutrient=v.Q / v.q)

    monkeypatch.setattr(sw.models, "LoladzeGrazer", LoladzeGrazer)
    assert not is_current(elsewhere)


def test_errata_cite_tests_that_exist():
    errata = (ROOT / "docs" / "errata.md").read_text(encoding="utf-8")
    source = "".join(p.read_text(encoding="utf-8") for p in (ROOT / "tests/papers").glob("*.py"))
    cited = set(re.findall(r"`(test_\w+)`", errata))
    assert cited
    assert cited <= set(re.findall(r"def (test_\w+)", source))
