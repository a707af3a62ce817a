"""The result of a fit."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from stoichweb.analysis.fitting.caveats import doubts_about_values, other_doubts
from stoichweb.analysis.fitting.estimate import Estimate
from stoichweb.analysis.fitting.forecasts import fitted_model, forecast, label_columns
from stoichweb.analysis.fitting.profiles import normal_quantile
from stoichweb.core.batch import Batch
from stoichweb.core.display.frames import data_frame, side_by_side
from stoichweb.core.display.plottable import Plottable
from stoichweb.core.display.tables import MAX_ROWS, Table, Tabular
from stoichweb.core.errors import BadValueError, StoichwebWarning, UnknownNameError, suggest
from stoichweb.core.estimates import samples_with_starts
from stoichweb.core.model import Model
from stoichweb.core.names import canonical
from stoichweb.core.numerics.arrays import Floats, FrozenMap
from stoichweb.core.sampling import check_size
from stoichweb.core.system import system_of

if TYPE_CHECKING:
    import pandas as pd

# A profile that falls this far below the fit's deviance has found a better optimum.
_BETTER = 0.1
# A profile is tabulated at this many points, over the interval of this level.
_PROFILE_POINTS, _PROFILE_LEVEL = 25, 0.995


class _ByLabel(FrozenMap[Any]):
    """Numbers by label. A separate value's bare name gives those of all groups."""

    def __init__(self, estimate: Estimate, numbers: Floats) -> None:
        unknowns = estimate.unknowns
        super().__init__(zip(unknowns.labels, numbers.tolist(), strict=True))
        self._by_group = {
            name: dict(zip(estimate.study.labels, numbers[axes].tolist(), strict=True))
            for name, axes in zip(unknowns.names, unknowns.axis, strict=True)
            if name not in unknowns.labels
        }

    def __getitem__(self, name: str) -> float | dict[Hashable, float]:
        if canonical(name) in self._by_group:
            return dict(self._by_group[canonical(name)])
        return float(super().__getitem__(name))


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Tabular, Plottable):
    """A model fitted to data, from `fit`. Read its `caveats` before its numbers.

    Attributes
    ----------
    model : Model
        The model with the fitted parameters and default initial values. With groups, it is that
        of the first.
    models : mapping
        The same for each group, by its label, with its separate, given and initial values.
    values : mapping
        Each free value, in its declared unit. A separate one has an entry such as ``"x[A]"`` for
        each group, and its bare name gives a dict by group.
    errors : mapping
        Their Gauss-Newton standard errors, in the same units, with s² = RSS/(n - p). They are
        infinite for what the data can't identify.
    sigma : mapping
        The maximum-likelihood sigma of each observed quantity, if it was estimated: in the
        quantity's unit, or in natural logarithms for lognormal noise.
    rss : float
        The unweighted residual sum of squares, of natural logarithms for lognormal noise.
    log_likelihood : float
        That of the data as given, so it can be compared between normal and lognormal noise.
    aic : float
        Akaike's criterion, which counts each free value and each estimated sigma.
    observations : int
        The number of values that were fitted to.
    starts, agreed : int
        The number of local searches, and of those that reached this optimum.
    caveats : tuple of str
        Sentences on values at a bound, what the data can't identify, rival optima, correlated
        residuals, and rows without an observation.

    Examples
    --------
    >>> data = {"S": [10, 20, 30, 40], "P": [390, 930, 1440, 1990]}
    >>> chain = sw.models.HallStaticChain()
    >>> fit = sw.fit(chain, data, free={"q_P": (1e-3, 1)}, observe=["P"], given=["S"])
    >>> fit.observations, fit.caveats
    (4, ())
    """

    model: Model
    models: Mapping[Hashable, Model]
    values: Mapping[str, Any]
    errors: Mapping[str, Any]
    sigma: Mapping[str, float]
    rss: float
    log_likelihood: float
    aic: float
    observations: int
    starts: int
    agreed: int
    caveats: tuple[str, ...]
    _estimate: Estimate
    # Those of the caveats that make the normal approximation doubtful.
    _doubts: list[str]

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """Return a free value's profile-likelihood interval, by the chi-square cut-off.

        It spans any rival optimum within the cut-off. An end that equals a bound means that the
        data set no limit on that side.

        Parameters
        ----------
        name : str
            A key of `values`.
        level : float, default 0.95
            The confidence level.

        Returns
        -------
        tuple of float
            The lower and upper ends, in the value's declared unit.

        Examples
        --------
        >>> chain, data = sw.models.HallStaticChain(), {"S": [10, 20, 30], "P": [390, 930, 1440]}
        >>> fit = sw.fit(chain, data, free={"q_P": (1e-3, 1)}, observe=["P"], given=["S"], starts=2)
        >>> low, high = fit.interval("q_P")
        >>> low < fit.values["q_P"] < high
        True
        """
        axis = self._estimate.unknowns.axis_of(name)
        *ends, gain = self._estimate.interval(axis, level)
        if gain > _BETTER:
            warnings.warn(
                f"The profile of {name} found a log-likelihood {gain / 2:.3g} above the fit's, so "
                "the fit is not the global optimum. Fit again with more starts=.",
                StoichwebWarning,
                stacklevel=2,
            )
        low, high = self._estimate.natural(axis, np.array(ends)).tolist()
        return low, high

    def profile(self, name: str) -> pd.DataFrame:
        """Return the best log-likelihood with a free value held, across and beyond its interval.

        Parameters
        ----------
        name : str
            A key of `values`.

        Returns
        -------
        pandas.DataFrame
            The value, in its declared unit, and ``log_likelihood``.

        Examples
        --------
        >>> chain, data = sw.models.HallStaticChain(), {"S": [10, 20, 30], "P": [390, 930, 1440]}
        >>> fit = sw.fit(chain, data, free={"q_P": (1e-3, 1)}, observe=["P"], given=["S"], starts=2)
        >>> list(fit.profile("q_P"))
        ['q_P', 'log_likelihood']
        """
        estimate, axis = self._estimate, self._estimate.unknowns.axis_of(name)
        low, high, _ = estimate.interval(axis, _PROFILE_LEVEL)
        places = np.union1d(np.linspace(low, high, _PROFILE_POINTS), estimate.theta[[axis]])
        heights = {"log_likelihood": self.log_likelihood - estimate.profile(axis).along(places) / 2}
        values = {name: estimate.natural(axis, places)}
        return data_frame(self.model, side_by_side({}, values, heights))

    def samples(self, n: int, *, group: Hashable | None = None, seed: int = 0) -> Batch:
        """Draw sets of values, so that any verb gives its result an interval.

        The draws come from the normal (Laplace) approximation at the optimum, with the
        covariance behind `errors`: in logarithms for positive values, unless the error is as
        large as the value, and cut off at the bounds. It warns where `caveats` say that the
        likelihood has another shape. Each member starts at its own initial values.

        Parameters
        ----------
        n : int
            How many to draw.
        group : hashable, optional
            The label of the group whose values to take. By default, the first.
        seed : int, default 0
            The same seed gives the same draws.

        Returns
        -------
        Batch

        Examples
        --------
        >>> chain, data = sw.models.HallStaticChain(), {"S": [10, 20, 30], "P": [390, 930, 1440]}
        >>> fit = sw.fit(chain, data, free={"q_P": (1e-3, 1)}, observe=["P"], given=["S"], starts=2)
        >>> sw.trophic_indices(fit.samples(200)).pti.shape
        (200,)
        """
        if isinstance(n, bool) or not isinstance(n, Integral) or n < 1:
            raise BadValueError(f"n={n!r} must be a whole number of draws, such as 1000.")
        check_size(n)
        estimate, labels = self._estimate, list(self.models)
        if group is not None and group not in labels:
            raise UnknownNameError(
                f"There is no group {group!r}. {suggest(group, map(str, labels))}"
            )
        number, unknowns = 0 if group is None else labels.index(group), estimate.unknowns
        for doubt in self._doubts[:1]:
            warnings.warn(f"These draws are only a rough guide. {doubt}", StoichwebWarning, 2)
        draws = estimate.curvature.draw(n, unknowns.axis[:, number], np.random.default_rng(seed))
        drawn, k = list(zip(unknowns.names, draws.T, strict=True)), len(unknowns.parameters)
        return samples_with_starts(self.models[labels[number]], dict(drawn[:k]), dict(drawn[k:]))

    def predict(
        self, at: ArrayLike | pd.DataFrame | None = None, *names: str, level: float | None = None
    ) -> pd.DataFrame:
        """Return the fitted model's predictions, with the fit's own forcing and events.

        Parameters
        ----------
        at : array_like, DataFrame or mapping, optional
            Times, in the form of the data's, at which to predict every group. Or a table with
            the data's columns of time and group, or for steady states those of ``given``. By
            default, the rows of the data.
        *names : str
            The states and derived quantities to predict. By default, those that were observed.
        level : float, optional
            Adds a confidence band for each curve, such as ``x_low`` and ``x_high``, by the delta
            method. It leaves out the scatter of new observations.

        Returns
        -------
        pandas.DataFrame
            The conditions, then a column for each quantity in its declared unit. It has NaN
            where the model fails, with a warning.

        Examples
        --------
        >>> chain, data = sw.models.HallStaticChain(), {"S": [10, 20, 30], "P": [390, 930, 1440]}
        >>> fit = sw.fit(chain, data, free={"q_P": (1e-3, 1)}, observe=["P"], given=["S"], starts=2)
        >>> list(fit.predict({"S": [15, 25]}, "H", level=0.95))
        ['S', 'H', 'H_low', 'H_high']
        """
        width = None if level is None else normal_quantile(level)
        return forecast(self._estimate, self.model, at, names, width)

    def residuals(self) -> pd.DataFrame:
        """Return a row for each observation, with its prediction and its residual.

        Returns
        -------
        pandas.DataFrame
            With the index of the data. After the conditions come ``quantity``, ``observed`` and
            ``predicted``, in declared units; ``residual``, which is of logarithms for lognormal
            noise and a deviance residual for Poisson; and ``standardised``, which is over sigma.

        Examples
        --------
        >>> chain, data = sw.models.HallStaticChain(), {"S": [10, 20, 30], "P": [390, 930, 1440]}
        >>> fit = sw.fit(chain, data, free={"q_P": (1e-3, 1)}, observe=["P"], given=["S"], starts=2)
        >>> fit.residuals().shape
        (3, 6)
        """
        estimate, observations = self._estimate, self._estimate.study.observations
        conditions = label_columns(estimate.study, estimate.data).iloc[observations.row]
        own = {
            "quantity": np.array(observations.quantities)[observations.quantity],
            "observed": observations.value,
            "predicted": estimate.predicted,
            "residual": estimate.residuals,
            "standardised": estimate.standardised,
        }
        named = {name: column.array for name, column in conditions.items()}
        return data_frame(self.model, side_by_side({}, named, own), index=conditions.index)

    def to_pandas(self) -> pd.DataFrame:
        """Return a row for each free value, with its standard error, bounds and unit.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> chain, data = sw.models.HallStaticChain(), {"S": [10, 20, 30], "P": [390, 930, 1440]}
        >>> fit = sw.fit(chain, data, free={"q_P": (1e-3, 1)}, observe=["P"], given=["S"], starts=2)
        >>> list(fit.to_pandas())
        ['value', 'error', 'lower_bound', 'upper_bound', 'unit', 'description']
        """
        header = ["value", "error", "lower_bound", "upper_bound", "unit", "description"]
        rows = [row[1:] for row in self._rows()]
        return data_frame(self.model, rows, columns=header, index=list(self.values))

    def _rows(self) -> list[list[str | float]]:
        unknowns, system = self._estimate.unknowns, system_of(self.model)
        rows: list[list[str | float]] = []
        for label, low, high in zip(unknowns.labels, unknowns.low, unknowns.high, strict=True):
            declared = system.declaration(label.partition("[")[0])
            numbers = [self.values[label], self.errors[label], low, high]
            rows.append([label, *numbers, declared.unit, declared.description])
        return rows

    def _table(self) -> Table:
        rows = [[*row[:3], *row[5:]] for row in self._rows()]
        groups = f" in {len(self.models)} groups" if len(self.models) > 1 else ""
        sigmas = "".join(f", sigma of {name} {value:.4g}" for name, value in self.sigma.items())
        return Table(
            f"Fit of {system_of(self.model).name} to {self.observations} observations{groups}, "
            f"with {self._estimate.objective.noise.kind} noise",
            ["name", "value", "error", "unit", "description"],
            rows[:MAX_ROWS],
            [
                *([f"... and {len(rows) - MAX_ROWS} more."] if len(rows) > MAX_ROWS else []),
                f"Log-likelihood {self.log_likelihood:.6g}, AIC {self.aic:.6g}{sigmas}.",
                f"{self.agreed} of {self.starts} starts reached this optimum.",
                *(f"Caveat: {each}" for each in self.caveats),
            ],
        )


def estimate_of(fit: Fit) -> Estimate:
    """Return what lies behind a fit, for plots."""
    return fit._estimate


def summarise(model: Model, estimate: Estimate) -> Fit:
    """Return the public face of an estimate."""
    study, unknowns, noise = estimate.study, estimate.unknowns, estimate.objective.noise
    models = {label: fitted_model(model, estimate, i) for i, label in enumerate(study.labels)}
    errors: Floats = estimate.curvature.errors * unknowns.slopes(estimate.values)
    sigmas = noise.sigmas(estimate.residuals) if noise.floor.size else np.zeros(0)
    names = (study.observations.quantities[q] for q in study.observations.quantity)
    plain = noise.observed - estimate.predicted
    deviance, doubts = noise.deviance(estimate.residuals), doubts_about_values(estimate)
    return Fit(
        model=models[study.labels[0]],
        models=FrozenMap(models),  # type: ignore[arg-type]
        values=_ByLabel(estimate, estimate.values),
        errors=_ByLabel(estimate, errors),
        sigma=FrozenMap(zip(names, map(float, sigmas), strict=False)),
        rss=float(np.sum((estimate.residuals if noise.kind == "lognormal" else plain) ** 2)),
        log_likelihood=-deviance / 2,
        aic=deviance + 2 * (len(unknowns.labels) + len(noise.floor)),
        observations=len(plain),
        starts=estimate.search.starts,
        agreed=estimate.search.agreed,
        caveats=(*doubts, *other_doubts(estimate), *study.remarks),
        _estimate=estimate,
        _doubts=doubts,
    )
