"""The Routh-Hurwitz criterion, for a matrix of any size (Gantmacher 1959, chapter 15)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from stoichweb.core.display.tables import MAX_ROWS, Table, Tabular
from stoichweb.core.errors import BadTypeError, BadValueError, TooLargeError
from stoichweb.core.numerics.arrays import Floats, Ints
from stoichweb.solvers.stability.verdicts import STABLE, UNSTABLE, VERDICTS, verdicts, with_noise

_MAX_SYMBOLIC_SIZE = 8


@dataclass(frozen=True, eq=False, repr=False)
class RouthHurwitz(Tabular):
    """The characteristic polynomial of a matrix, and what its signs say about stability.

    For det(λI - J) = λⁿ + a1 λⁿ⁻¹ + ... + an, all eigenvalues have negative real parts exactly
    when every coefficient and every Hurwitz determinant is positive. For stacked matrices each
    attribute has the stack's shape first.

    Attributes
    ----------
    verdict : str
        "stable", "unstable", or "neutral" if the leading eigenvalue's real part is zero to
        within rounding. None for a symbolic matrix whose signs are not known.
    coefficients : array or tuple of expressions
        1, a1, ..., an. The unit of ak is that of the eigenvalues to the power k.
    determinants : array or tuple of expressions
        The leading minors Delta1, ..., Deltan of the Hurwitz matrix.
    failed : str or None
        A condition that doesn't hold, such as "a3 > 0" or "Delta2 > 0": the first that is
        negative, or else the first that is zero. None if all hold.

    Examples
    --------
    >>> sw.routh_hurwitz([[1, 0], [0, -2]])
    Routh-Hurwitz: unstable, since a2 > 0 fails
    quantity  value
    a1        1
    a2        -2
    Delta1    1
    Delta2    -2
    """

    verdict: Any
    coefficients: Any
    determinants: Any
    failed: Any

    def _table(self) -> Table:
        if np.ndim(self.verdict):
            rows = list(zip(self.verdict.flat[:MAX_ROWS], self.failed.flat, strict=False))
            return Table(f"Routh-Hurwitz, shape {self.verdict.shape}", ["verdict", "failed"], rows)
        title = f"Routh-Hurwitz: {self.verdict or 'stable if all of these are positive'}"
        values = [*self.coefficients[1:], *self.determinants]
        return Table(
            title + (f", since {self.failed} fails" if self.failed else ""),
            ["quantity", "value"],
            list(zip(condition_names(len(self.determinants)), values, strict=True)),
        )


def routh_hurwitz(matrix: ArrayLike | sympy.MatrixBase) -> RouthHurwitz:
    """Test the stability of a Jacobian by the Routh-Hurwitz criterion.

    Parameters
    ----------
    matrix : array_like or sympy.Matrix
        A real square matrix, or a stack of shape (..., n, n), in any units. One with symbols
        may have up to 8 rows.

    Returns
    -------
    RouthHurwitz

    Examples
    --------
    >>> sw.routh_hurwitz([[0, -1], [1, 0]]).verdict
    'neutral'
    >>> import sympy
    >>> a, b = sympy.symbols("a b", positive=True)
    >>> sw.routh_hurwitz(sympy.Matrix([[-a, -b], [1, 0]])).coefficients
    (1, a, b)
    """
    try:
        array = np.asarray(matrix)
    except ValueError:
        array = np.empty(0)
    if array.ndim < 2 or array.shape[-1] != array.shape[-2] or not array.shape[-1]:
        raise BadValueError(f"routh_hurwitz needs a square matrix, or a stack of them: {matrix!r}.")
    if array.dtype == object and any(isinstance(entry, sympy.Expr) for entry in array.flat):
        if array.ndim > 2:
            raise BadValueError("routh_hurwitz takes symbolic matrices one at a time.")
        return _symbolic(sympy.Matrix(array.tolist()))
    if array.dtype.kind not in "iuf" and not all(hasattr(x, "denominator") for x in array.flat):
        raise BadTypeError(f"routh_hurwitz needs real numbers, not {array.dtype} entries.")
    numbers = array.astype(float)
    if not np.isfinite(numbers).all():
        where = tuple(np.argwhere(~np.isfinite(numbers))[0].tolist())
        raise BadValueError(f"Entry {where} is {numbers[where]}. Every entry must be finite.")
    return apply_criterion(numbers, np.abs(numbers))


def apply_criterion(
    matrices: Floats, magnitudes: Floats, verdict: Ints | None = None
) -> RouthHurwitz:
    """Apply the criterion to matrices (..., n, n), whose verdict may already be known."""
    *shape, n, _ = matrices.shape
    matrices, magnitudes = matrices.reshape(-1, n, n), magnitudes.reshape(-1, n, n)
    with np.errstate(all="ignore"):
        # In a unit of time at which the coefficients are moderate, nothing overflows.
        radius = np.abs(np.linalg.eigvals(magnitudes)).max(axis=-1)
        unit = np.exp2(np.round(np.log2(np.where(radius > 0, radius, 1))))[:, None]
        matrices, magnitudes = matrices / unit[..., None], magnitudes / unit[..., None]
        if verdict is None:
            verdict = verdicts(np.moveaxis(matrices, 0, -1), np.moveaxis(magnitudes, 0, -1))
        coefficients = _characteristic(with_noise(matrices, magnitudes))
        determinants = _determinants(coefficients)
        failed = _failed(np.concatenate([coefficients[..., 1:], determinants], axis=-1), verdict)
        powers = np.arange(n + 1)
        arrays = (
            np.array(VERDICTS, dtype=object)[verdict],
            coefficients[0] * unit**powers,
            np.where(determinants[0] == 0, 0, determinants[0] * unit ** np.cumsum(powers)[1:]),
            np.array([*(f"{name} > 0" for name in condition_names(n)), None], dtype=object)[failed],
        )
    return RouthHurwitz(*(a.reshape(*shape, *a.shape[1:], 1)[..., 0][()] for a in arrays))


def _characteristic(matrices: Floats) -> Floats:
    """Berkowitz's recurrence, which has no division and so keeps exact zeros exact."""
    coefficients = np.ones((*matrices.shape[:-2], 1))
    for k in range(matrices.shape[-1]):
        block, row, column = matrices[..., :k, :k], matrices[..., k, :k], matrices[..., :k, k]
        factors = [np.ones(matrices.shape[:-2]), -matrices[..., k, k]]
        for _ in range(k):
            factors.append(-(row * column).sum(axis=-1))
            column = (block @ column[..., None])[..., 0]
        product = np.zeros((*matrices.shape[:-2], 2 * k + 2))
        for i, factor in enumerate(factors):
            product[..., i : i + k + 1] += factor[..., None] * coefficients
        coefficients = product[..., : k + 2]
    return coefficients


def _hurwitz_indices(n: int) -> Ints:
    """Which coefficient stands at each place of the Hurwitz matrix; n + 1 stands for zero."""
    index = 2 * np.arange(n) + 1 - np.arange(n)[:, None]
    return np.where((index < 0) | (index > n), n + 1, index)


def _determinants(coefficients: Floats) -> Floats:
    n = coefficients.shape[-1] - 1
    padded = np.concatenate([coefficients, np.zeros_like(coefficients[..., :1])], axis=-1)
    hurwitz = padded[..., _hurwitz_indices(n)]
    return np.stack([np.linalg.det(hurwitz[..., :k, :k]) for k in range(1, n + 1)], axis=-1)


def _failed(noisy: Floats, verdict: Ints) -> Ints:
    """Return the index of the failing condition, from its value and those of noisy copies."""
    error = np.abs(noisy - noisy[0]).max(axis=0) + np.finfo(float).tiny
    margin = np.nan_to_num(noisy[0] / error)
    negative = (margin < -1) & (verdict == UNSTABLE)[:, None]
    first_doubt = np.maximum(margin, 1).argmin(axis=-1)
    index = np.where(negative.any(axis=-1), negative.argmax(axis=-1), first_doubt)
    return np.where(verdict == STABLE, -1, index)


def condition_names(n: int) -> list[str]:
    """Name the coefficients, then the determinants, of a matrix of size n."""
    return [f"{stem}{k}" for stem in ("a", "Delta") for k in range(1, n + 1)]


def _symbolic(matrix: sympy.Matrix) -> RouthHurwitz:
    n = matrix.rows
    if not matrix.free_symbols and (n > _MAX_SYMBOLIC_SIZE or matrix.has(sympy.Float)):
        return routh_hurwitz(np.array(matrix.tolist(), dtype=float))
    if n > _MAX_SYMBOLIC_SIZE:
        raise TooLargeError(
            f"This symbolic matrix has {n} rows, and the limit is {_MAX_SYMBOLIC_SIZE}. "
            "Put in numbers with matrix.subs(...), or test its diagonal blocks one by one."
        )
    coefficients = _symbolic_coefficients(matrix)
    # Expanding in placeholders, and not in the entries, keeps the determinants short.
    placeholders = [sympy.S.One, *(sympy.Dummy() for _ in range(n)), sympy.S.Zero]
    hurwitz = sympy.Matrix([[placeholders[i] for i in row] for row in _hurwitz_indices(n)])
    values = dict(zip(placeholders[1:], coefficients[1:], strict=False))
    minors = [hurwitz[:k, :k].det(method="berkowitz").expand() for k in range(1, n)]
    minors.append(placeholders[n] * (minors[-1] if minors else 1))
    determinants = tuple(minor.xreplace(values) for minor in minors)
    if not matrix.free_symbols:
        numeric = routh_hurwitz(np.array(matrix.tolist(), dtype=float))
        return RouthHurwitz(numeric.verdict, coefficients, determinants, numeric.failed)

    signs = dict(
        zip(condition_names(n), map(_known_sign, (*coefficients[1:], *determinants)), strict=True)
    )
    failures = [name for bad in (-1, 0) for name, sign in signs.items() if sign == bad]
    verdict = None
    if -1 in signs.values():
        verdict = "unstable"
    elif None not in signs.values() and (not failures or n <= 3):
        verdict = "neutral" if failures else "stable"
    failed = f"{failures[0]} > 0" if failures else None
    return RouthHurwitz(verdict, coefficients, determinants, failed)


def _symbolic_coefficients(matrix: sympy.Matrix) -> tuple[Any, ...]:
    """Find the characteristic polynomial with each entry held whole, so that none is expanded."""
    held = {entry: sympy.Dummy() for entry in matrix if not entry.is_Atom}
    polynomial = matrix.applyfunc(lambda entry: held.get(entry, entry)).charpoly(sympy.Dummy())
    entries = {dummy: entry for entry, dummy in held.items()}
    return tuple(each.xreplace(entries) for each in polynomial.all_coeffs())


def _known_sign(expression: sympy.Expr) -> int | None:
    forms = [expression]
    if sum(1 for _ in zip(sympy.preorder_traversal(expression), range(301), strict=False)) <= 300:
        forms.append(expression.expand())
    for form in forms:
        for sign, is_so in ((1, form.is_positive), (-1, form.is_negative), (0, form.is_zero)):
            if is_so:
                return sign
    return None
