"""A model's citation as a BibTeX entry."""

import re
import unicodedata

from stoichweb.core.display.escaping import for_pdflatex, latex_text

_ARTICLE = re.compile(
    r"(?P<author>[^()]+) \((?P<year>\d{4})\)\. (?P<title>.+)\. (?P<journal>[^.\d]+) (?P<volume>\d+)"
    r"(?:: ?(?P<pages>\d+[-–]\d+))?(?:, (?P<note>.+?))?\.?"
)
# A surname and its initials, as in "Elser, J. J.".
_AUTHOR = re.compile(r"(?:^|, |,? (?:&|and) )([^,&]+, (?:[^\W\d]\.[ -]?)*[^\W\d]\.)")


def bibtex_of(citation: str, name: str, *, is_modified: bool) -> str:
    """Return an article if the citation reads as one, and otherwise the whole of it as a note."""
    if not citation.strip():
        return ""
    found = _ARTICLE.fullmatch(" ".join(citation.split()))
    fields = {key: text for key, text in found.groupdict().items() if text} if found else {}
    if found and not _AUTHOR.sub("", fields["author"]):
        kind, key = "article", fields["author"].partition(",")[0] + fields["year"]
        fields["author"] = " and ".join(_AUTHOR.findall(fields["author"]))
    else:
        kind, key, fields = "misc", name, {"note": citation}
    if is_modified:
        fields["note"] = "; ".join(
            filter(None, [fields.get("note"), f"{name} is modified from this"])
        )
    # BibTeX counts a brace even after a backslash.
    texts = {
        field: for_pdflatex(latex_text(text))
        .replace(r"\{", r"\textbraceleft{}")
        .replace(r"\}", r"\textbraceright{}")
        for field, text in fields.items()
    }
    if "pages" in fields:
        texts["pages"] = re.sub("[-–]", "--", fields["pages"])
    if "title" in texts:
        texts["title"] = f"{{{texts['title']}}}"  # or a style would lower its capitals
    key = re.sub(r"\W", "", unicodedata.normalize("NFKD", key), flags=re.ASCII).lower() or "model"
    return f"@{kind}{{{key},\n" + "".join(f"  {f} = {{{t}}},\n" for f, t in texts.items()) + "}\n"
