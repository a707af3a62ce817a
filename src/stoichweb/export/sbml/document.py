"""Opening someone else's XML safely, before libSBML sees it."""

import codecs
import hashlib
import os
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from stoichweb.core.errors import BadTypeError, BadValueError, TooLargeError

MAX_BYTES = 100_000_000
# libSBML and our readers recurse once for each level.
MAX_NESTING = 250
XHTML = "http://www.w3.org/1999/xhtml"

_DECLARATION = re.compile(r"\A[\ufeff\s]*(<\?xml[^>]*\?>)?")
_ENCODING = re.compile(rb"\A\s*<\?xml[^>]*encoding=.([\w-]+)")
# These can be edited in another program without changing the equations.
_NOT_EQUATIONS = {"notes", "annotation", "value", "initialConcentration", "name", "metaid"}


def text_of(source: str | bytes | os.PathLike[str]) -> str:
    """Return a document that is given as text, as bytes or by its path."""
    if not isinstance(source, str | bytes | os.PathLike):
        raise BadTypeError(f"from_sbml needs a path or the text of a file, not {source!r:.80}.")
    if isinstance(source, os.PathLike) or (isinstance(source, str) and "<" not in source):
        try:
            with Path(source).expanduser().open("rb") as file:
                source = file.read(MAX_BYTES + 1)
        except (OSError, ValueError) as error:
            raise BadValueError(
                f"{str(source)[:200]!r} is neither SBML nor a file that can be read "
                f"({getattr(error, 'strerror', error)}). Nothing is ever downloaded."
            ) from error
    if len(source) > MAX_BYTES:
        raise TooLargeError(f"The document is past the limit of {MAX_BYTES:,} bytes.")
    text = source if isinstance(source, str) else _decoded(source)
    return _DECLARATION.sub('<?xml version="1.0" encoding="UTF-8"?>', text, count=1)


def _decoded(data: bytes) -> str:
    declared = _ENCODING.match(data)
    encoding = declared[1].decode() if declared else "utf-8"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    try:
        return data.decode(encoding)
    except (UnicodeError, LookupError):
        raise BadValueError(
            f"The file is not text in {encoding}. Unpack it if it is an archive, or save as UTF-8."
        ) from None


class _Builder(ElementTree.TreeBuilder):
    depth = 0

    def doctype(self, name: str, pubid: str, system: str) -> None:
        raise BadValueError("The document has a DOCTYPE, which SBML never needs. Remove it.")

    def start(self, tag: str, attrs: dict[str, str], /) -> Element:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise TooLargeError(f"The document nests past the limit of {MAX_NESTING} levels.")
        return super().start(tag, attrs)

    def end(self, tag: str, /) -> Element:
        self.depth -= 1
        return super().end(tag)


def parsed(text: str) -> Element:
    """Return a document's root. One that could define entities, or is too deep, is refused."""
    parser = ElementTree.XMLParser(target=_Builder())
    try:
        for start in range(0, len(text), 4096):  # in pieces, so that a refusal is prompt
            parser.feed(text[start : start + 4096])
        root: Element = parser.close()
    except (ElementTree.ParseError, UnicodeError) as error:
        raise BadValueError(f"The document is not well-formed XML: {error}.") from None
    if root.find("{*}model") is None or local_name(root.tag) != "sbml":
        raise BadValueError("The document is XML, but holds no SBML model.")
    return root


def local_name(tag: str) -> str:
    """Return a tag or attribute without its namespace."""
    return tag.rpartition("}")[2]


def digest(root: Element) -> str:
    """Return a fingerprint of the equations. Stored files hold it, so it must never change."""

    def tokens(element: Element) -> Iterator[str]:
        yield f"<{local_name(element.tag)} {(element.text or '').strip()}"
        for name, value in sorted(element.attrib.items()):
            if name not in _NOT_EQUATIONS:
                yield f"{name}={value}"
        for child in element:
            if local_name(child.tag) not in _NOT_EQUATIONS:
                yield from tokens(child)
                yield (child.tail or "").strip()
        yield ">"

    return hashlib.sha256("\n".join(tokens(root.findall("{*}model")[0])).encode()).hexdigest()
