"""The errors that every part of the library shares, and how they suggest a name."""

from collections.abc import Iterable
from difflib import get_close_matches

_MAX_LISTED = 40
# Names this alike, by difflib's ratio, differ by about one letter in six.
MISSPELT = 0.82


class StoichwebError(Exception):
    """The base of every error that stoichweb raises on purpose.

    Examples
    --------
    >>> try:
    ...     sw.models.HallStaticChain(e=1.2)
    ... except sw.StoichwebError as error:
    ...     print(error)
    e=1.2 is outside its allowed range, 0 to 1 (digestibility of plants).
    """


class BadValueError(StoichwebError, ValueError):
    """An argument has a value that can't be used.

    Examples
    --------
    >>> try:
    ...     sw.models.HallStaticChain(S=-1)
    ... except sw.BadValueError as error:
    ...     print(error)
    S=-1.0 is outside its allowed range, 0 to inf (...).
    """


class BadTypeError(StoichwebError, TypeError):
    """An argument is of the wrong kind.

    Examples
    --------
    >>> try:
    ...     sw.equilibria(sw.models.HallStaticChain)
    ... except sw.BadTypeError as error:
    ...     print(error)
    equilibria needs an instance, not a class. Write HallStaticChain().
    """


class BadKeywordError(BadTypeError, BadValueError):
    """A keyword names nothing in the model, or holds something that is not a number.

    Examples
    --------
    >>> try:
    ...     sw.models.HallStaticChain(s=4)
    ... except sw.BadKeywordError as error:
    ...     print(error)
    HallStaticChain has no parameter 's' (given s=4). Did you mean 'S'? ...
    """


class UnknownNameError(BadValueError, KeyError):
    """A result was asked for a quantity that its model doesn't have.

    Examples
    --------
    >>> try:
    ...     sw.steady_state(sw.models.HallStaticChain())["p"]
    ... except sw.UnknownNameError as error:
    ...     print(error)
    HallStaticChain has no state or derived quantity 'p'. Did you mean 'P'? ...
    """

    def __str__(self) -> str:
        return str(self.args[0])  # KeyError would put the whole sentence in quotes


class BadIndexError(BadValueError, IndexError):
    """A position names no member of a batch.

    Examples
    --------
    >>> try:
    ...     sw.models.HallStaticChain().samples(S=[5, 10]).at(2)
    ... except sw.BadIndexError as error:
    ...     print(error)
    (2,) is not a position in a batch of shape (2,). ...
    """


class MissingExtraError(StoichwebError, ImportError):
    """An optional package is not installed. The message gives the command that installs it.

    Examples
    --------
    >>> issubclass(sw.MissingExtraError, ImportError)
    True
    """


class ModelError(StoichwebError, ValueError, TypeError):
    """A model's class or equations can't be used as they are written.

    Examples
    --------
    >>> class Forgetful(sw.Model):
    ...     x = sw.Species("prey")
    ...     def rates(self, v):
    ...         return {}
    >>> try:
    ...     Forgetful()
    ... except sw.ModelError as error:
    ...     print(error)
    Forgetful.rates gives no rate for x. Add it to the dict that rates returns.
    """


class TooLargeError(BadValueError):
    """A model or batch is past one of the stated limits of size.

    Examples
    --------
    >>> try:
    ...     sw.models.HallStaticChain().grid(S=range(10**5), r=range(10**5))
    ... except sw.TooLargeError as error:
    ...     print(error)
    This batch has 10,000,000,000 members, and the limit is 10,000,000. ...
    """


class StoichwebWarning(UserWarning):
    """The class of every warning that stoichweb gives.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", sw.StoichwebWarning)  # stop at any doubt
    ...     chain = sw.models.HallStaticChain()
    """


def nearest(name: object, known: Iterable[str], alike: float = 0.6) -> str | None:
    """Return the known name that is most like this one, in any case, if one is alike enough."""
    folded = {each.lower(): each for each in reversed(list(known))}
    matches = get_close_matches(str(name).lower(), folded, n=1, cutoff=alike)
    return folded[matches[0]] if matches else None


def suggest(name: object, known: Iterable[str]) -> str:
    """Return a sentence with the nearest valid name, if one is near, and the valid ones."""
    names = list(known)
    if not names:
        return "There are none to choose from."
    guess = f"Did you mean {meant!r}? " if (meant := nearest(name, names)) else ""
    rest = f" and {len(names) - _MAX_LISTED:,} more" if len(names) > _MAX_LISTED else ""
    return f"{guess}Choose from: {', '.join(names[:_MAX_LISTED])}{rest}."
