"""Keeping users' text as text in Markdown and LaTeX."""

import re

# Jupyter looks for $ and \ again in the rendered page, but not across the edge of an element.
_IN_MARKDOWN = {
    **{mark: f"&#{ord(mark)};" for mark in "[]`"},
    **{mark: f"\\{mark}" for mark in "*|~"},
    "&": "&amp;",
    "<": "&lt;",
    ">": "&gt;",
    "$": r"<span>\$</span>",
    "\\": "<span>&#92;</span>",
}
_IN_LATEX = {
    **{mark: f"\\{mark}" for mark in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def markdown_text(text: str) -> str:
    """Return one line of Markdown that shows the text as it is."""
    text = " ".join(text.split()).translate(str.maketrans(_IN_MARKDOWN))
    text = re.sub(r"(?<![^\W_])_|_(?![^\W_])", r"\\_", text)  # inside a word it means nothing
    return re.sub(r"^(\d+(?=[.)] )|(?=#|[-+] |---))(.)", r"\1\\\2", text)  # a heading or list


def latex_text(text: str) -> str:
    """Return LaTeX, for text mode, that shows the text as it is."""
    return " ".join(text.split()).translate(str.maketrans(_IN_LATEX))
