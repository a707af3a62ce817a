"""Reading a unit as papers print it: "µg C/L", "ug C L-1", "mg P (mg C)^-1" or "d⁻¹".

It is a recursive-descent parser, and nothing in the text is ever evaluated. A slash divides by
everything up to the next one, so "mg C/m2 d" is per square metre and per day.
"""

import functools
import re
import unicodedata
from fractions import Fraction

from stoichweb.core.errors import BadValueError
from stoichweb.core.units.unit import Unit, unit_of
from stoichweb.core.units.vocabulary import SUBSTANCES, Word, is_amount, pint_name, standard

MAX_LENGTH = 200

_PURE_NUMBER = {"-", "none", "unitless", "dimensionless", "fraction", "proportion"}
_SUPERSCRIPTS = re.compile("[⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_COMPOUNDS = "|".join(sorted((each for each in SUBSTANCES if not each.isalpha()), key=len)[::-1])
# Spellings that the grammar needn't know, in the order in which they are rewritten.
_REWRITES = [
    (r"[−–]", "-"),
    (r"\*\*", "^"),
    (r"\bper\b", "/"),
    (rf"(?:{_COMPOUNDS})-([NPCS]|Si)\b", r" \1"),  # NO3-N is nitrogen
    (r"(?i:chl)[- ]?a\b", "Chl"),
    (r"\b([μum]?)E\b", r"\1mol photons"),  # the einstein
    (r"\b(as|of)\b|[·⋅×]|\.(?!\d)", " "),
]
_NUMBER = r"\d*\.?\d+(?:[eE][-+]?\d{1,2})?"
_DECIMAL = r"[-+]?\d*\.?\d+"
_TOKEN = re.compile(
    rf"""\s*(?:(?P<word>[^\W\d]*(?:{_COMPOUNDS})(?!\d)|°?[^\W\d]+|%)
             |(?P<number>{_NUMBER})|(?P<mark>[()/*]))
        (?:\s*\^\s*(?P<power>[({{][-+]?\d+/[1-9]\d?[)}}]|[({{]{_DECIMAL}[)}}]|{_DECIMAL})
           |(?<![\d(/*])(?P<bare>{_DECIMAL}))?""",
    re.VERBOSE,
)
# Beside these, K is the kelvin and not potassium, as in J/(mol K).
_ENERGY = re.compile(r"\b(k?J|eV|k?cal)\b")


@functools.lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit:
    """Return the unit that a label names."""
    if len(text) > MAX_LENGTH:
        raise BadValueError(f"A unit may have {MAX_LENGTH} characters, not {len(text):,}.")
    plain = unicodedata.normalize("NFKC", _SUPERSCRIPTS.sub(r"^\g<0>", text)).strip()
    for pattern, replacement in _REWRITES:
        plain = re.sub(pattern, replacement, plain)
    if plain.lower() in _PURE_NUMBER:
        return Unit()
    try:
        parser = _Parser(plain.rstrip())
        return parser.product(inside=False)
    except _UnreadableError as error:
        raise BadValueError(
            f"The unit {text!r} can't be read: {error}. Write it like 'µg P/(mg C day)' or "
            "'ug P (mg C)^-1 d^-1'."
        ) from None


class _UnreadableError(Exception):
    """Says what is wrong with a label."""


class _Parser:
    # The bracket that was last closed, which may have an exponent.
    _closing: re.Match[str]

    def __init__(self, text: str) -> None:
        self._text, self._position = text, 0
        self._substances = SUBSTANCES - {"K"} if _ENERGY.search(text) else SUBSTANCES

    def product(self, *, inside: bool) -> Unit:
        """Read to the end of the text, or of the bracket that we are ``inside``."""
        unit, sign, expects_factor = Unit(), 1, False
        words: list[tuple[Word, Fraction]] = []
        while (token := self._next()) and token["mark"] != ")":
            power = _exponent(token)
            expects_factor = token["mark"] in ("/", "*")
            if token["mark"] == "/":
                sign = -1
            elif token["mark"] == "*" and sign < 0:
                raise _UnreadableError("it is unclear whether the factor after * divides")
            elif token["mark"] == "(":
                unit *= self.product(inside=True) ** _signed(_exponent(self._closing), sign)
            elif token["number"]:
                if not float(token["number"]):
                    raise _UnreadableError("it has a factor of zero")
                unit *= Unit({}, float(token["number"])) ** _signed(power, sign)
            elif token["word"]:
                for name, own in self._split(token["word"], power):
                    self._add(words, name, own, sign)
        if bool(token) != inside:
            raise _UnreadableError("its brackets don't match")
        if expects_factor:
            raise _UnreadableError("it ends too soon")
        if token:
            self._closing = token
        for word, power in words[::-1]:
            unit = unit_of(word) ** power * unit
        return unit

    def _next(self) -> re.Match[str] | None:
        rest = self._text[self._position :]
        token = _TOKEN.match(self._text, self._position)
        if rest and not token:
            raise _UnreadableError(f"{rest.strip()!r} is not understood")
        self._position = token.end() if token else self._position
        return token

    def _split(self, name: str, power: Fraction) -> list[tuple[str, Fraction]]:
        """Part an amount from a substance that is run into it, as in "mgC"."""
        for i in range(1, len(name)):
            is_joined = standard(name[i:]) in self._substances and is_amount(name[:i])
            if is_joined and (not pint_name(name) or name[i - 1] in "gl"):
                return [(name[:i], Fraction(1)), (name[i:], power)]
        return [(name, power)]

    def _add(
        self, words: list[tuple[Word, Fraction]], name: str, power: Fraction, sign: int
    ) -> None:
        """Add a word. A substance joins the last amount that has none, as in "µg/L P"."""
        free = [i for i, (w, _) in enumerate(words) if not w.substance and is_amount(w.name)]
        if free and standard(name) in self._substances:
            amount, before = words[free[-1]]
            # The exponent in "mg C-1" is that of the whole amount.
            after = before if power == 1 else _signed(power, 1 if before > 0 else -1)
            words[free[-1]] = (Word(amount.name, standard(name)), after)
        else:
            spelled = name if pint_name(name) else standard(name)
            words.append((Word(spelled.replace("μ", "µ")), _signed(power, sign)))


def _exponent(token: re.Match[str]) -> Fraction:
    return Fraction((token["power"] or token["bare"] or "1").strip("(){}"))


def _signed(power: Fraction, sign: int) -> Fraction:
    """A negative exponent after a slash, as in "mg/L d-1", doesn't divide twice."""
    return power if power < 0 else sign * power
