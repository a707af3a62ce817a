"""Names in ASCII, for programs that take no others."""

import re
import unicodedata

from stoichweb.core.names import free_name

_ID = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")


def ascii_names(names: list[str]) -> dict[str, str]:
    """Let each name that is a valid id keep it, and then find free ids for the others."""
    ids = {name: name for name in names if _ID.fullmatch(name)}
    for name in names:
        if name not in ids:
            ids[name] = free_name(in_ascii(name), ids.values())
    return ids


def in_ascii(name: str) -> str:
    """Spell a name in ASCII: Greek letters by name, no accents, anything else by code point."""
    letters = [c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c)]
    spelled = "".join(map(_spell_letter, letters))
    return spelled if _ID.fullmatch(spelled) else f"_{spelled}"


def _spell_letter(letter: str) -> str:
    if _ID.fullmatch(f"_{letter}"):
        return letter
    greek = re.fullmatch(r"GREEK \w+ LETTER (\w+)", unicodedata.name(letter, ""))
    if not greek:
        return f"u{ord(letter):04x}"
    word = greek[1].lower().replace("lamda", "lambda")
    return word.capitalize() if letter.isupper() else word
