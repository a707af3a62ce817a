"""Every script in examples/ runs, and saves the figures that it says it saves."""

import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[2]
REDRAW = runpy.run_path(str(ROOT / "docs" / "redraw.py"))
FIGURES = {
    "hall_2007": 4,
    "andersen_2004": 5,
    "hall_2004": 5,
    "leroux_loreau_2010": 6,
    "loladze_2000": 2,
}


@pytest.mark.slow
@pytest.mark.filterwarnings("error:constrained_layout", "error:Glyph")
@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_script(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    saved = re.findall(r"^Saved (\S+)$", capsys.readouterr().out, re.M)
    assert sorted(saved) == sorted(path.name for path in tmp_path.iterdir())
    assert len(saved) == FIGURES.get(script.stem, 1)
    shown = {name for name in REDRAW["pictures"]() if REDRAW["source_of"](name) == script.resolve()}
    assert shown <= set(saved)
    assert all(plt.imread(name)[..., :3].std() > 0.05 for name in saved)
    assert not re.search(r"\._[a-z]|stoichweb\.(core|solvers|analysis)", script.read_text("utf-8"))


def test_every_picture_is_shown_and_has_code_that_draws_it():
    stored = {path.name for path in ROOT.glob("docs/images/*.png")}
    assert stored == REDRAW["pictures"]()
    assert all(REDRAW["source_of"](name).exists() for name in stored)


def test_the_manuals_pictures_are_small():
    sizes = [path.stat().st_size for path in ROOT.glob("docs/images/*.png")]
    assert 0 < max(sizes) < 70_000
