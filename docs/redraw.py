"""Redraw the manual's pictures: python docs/redraw.py [NAME ...]

A picture is any images/NAME.png that the README or a page shows. It is drawn by a script in
examples/, or by the page's own code, which must save it as "NAME.png". Given names, only the
pictures whose names begin with one of them are redrawn.
"""

import contextlib
import io
import re
import sys
import tempfile
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
from PIL import Image

DOCS = Path(__file__).resolve().parent
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.rglob("*.md"))]
SCRIPTS = sorted(DOCS.parent.glob("examples/*.py"))
PICTURE = re.compile(r"\]\([^)]*images/([^)/]+\.png)\)")
CODE = re.compile(r"^```python\n(.*?)^```", re.S | re.M)


def pictures() -> set[str]:
    """Return the file names of the pictures that are shown."""
    return {name for page in PAGES for name in PICTURE.findall(page.read_text(encoding="utf-8"))}


def code_of(source: Path) -> str:
    """Return a script, or a page's blocks of Python."""
    text = source.read_text(encoding="utf-8")
    return text if source.suffix == ".py" else "\n".join(CODE.findall(text))


def source_of(picture: str) -> Path:
    """Return the script or page that names a picture, or else the script it is named after."""
    naming = [each for each in [*SCRIPTS, *PAGES] if f'"{picture}"' in code_of(each)]
    found = naming or [each for each in SCRIPTS if picture.startswith(f"{each.stem}_")]
    if not found:
        raise SystemExit(f'No example and no page saves "{picture}".')
    return found[0]


def redraw(source: Path, names: list[str]) -> None:
    """Run a source in an empty folder, and keep the named pictures, reduced to 256 colours."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        with contextlib.redirect_stdout(io.StringIO()):
            exec(compile(code_of(source), source.name, "exec"), {"__name__": "__main__"})
        plt.close("all")
        for name in names:
            with Image.open(name) as image:
                reduced = image.convert("RGB").quantize(256)
            reduced.save(DOCS / "images" / name, optimize=True)
            print(f"{name}, from {source.name}")


if __name__ == "__main__":
    matplotlib.use("agg")
    wanted = sorted(name for name in pictures() if name.startswith(tuple(sys.argv[1:] or [""])))
    if not wanted:
        raise SystemExit(
            f"No picture has such a name. Choose from {', '.join(sorted(pictures()))}."
        )
    sources = {name: source_of(name) for name in wanted}
    for each in dict.fromkeys(sources.values()):
        redraw(each, [name for name in wanted if sources[name] == each])
