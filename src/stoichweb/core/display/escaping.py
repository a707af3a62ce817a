"""Keeping users' text as text in Markdown and LaTeX."""

import re
import unicodedata

import sympy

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


def for_pdflatex(text: str) -> str:
    """Spell out the Greek letters, superscripts and minus signs on which pdfLaTeX would stop."""

    def plain(found: re.Match[str]) -> str:
        return unicodedata.normalize("NFKC", found[0])

    text = re.sub("[⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda found: rf"\textsuperscript{{{plain(found)}}}", text)
    text = re.sub("[₀-₉]+", lambda found: rf"\textsubscript{{{plain(found)}}}", text)
    text = re.sub("[µΑ-ΡΣ-Ωα-ωϑϕϵ]", lambda found: rf"\ensuremath{{{_greek(found[0])}}}", text)
    return re.sub("[\x00-\x09\x0b-\x1f\x7f]", " ", text).replace("−", r"\ensuremath{-}")


def _greek(letter: str) -> str:
    name = unicodedata.name(unicodedata.normalize("NFKC", letter)).split()[-1]
    name = name.lower().replace("lamda", "lambda")
    return str(sympy.latex(sympy.Symbol(name.capitalize() if letter.isupper() else name)))
