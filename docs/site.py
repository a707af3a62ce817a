"""MkDocs hooks: the README is the home page, the examples come along, and equations are MathML.

Browsers draw MathML themselves, so the site needs no script from elsewhere, and works offline.
"""

import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
MATH = re.compile(r"^```math\n\\begin\{aligned\}\n(.*?)\n\\end\{aligned\}\n```", re.S | re.M)


def on_files(files, config):
    readme = (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    for path in (ROOT / "examples").glob("*.*"):
        files.append(File.generated(config, f"examples/{path.name}", abs_src_path=str(path)))
    return files


def on_page_markdown(markdown, **_):
    return MATH.sub(_as_mathml, markdown.replace("../examples/", "examples/"))


def _as_mathml(block):
    lines = (line.replace("&=", "=") for line in block[1].split(" \\\\\n"))
    shown = (convert(rf"\displaystyle {line}") for line in lines)
    return "\n".join(f'<div style="margin: 1em; overflow: auto hidden">{x}</div>' for x in shown)
