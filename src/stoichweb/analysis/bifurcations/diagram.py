"""The whole diagram along one parameter, from one call."""

import warnings

import numpy as np

from stoichweb.analysis.bifurcations.assembly import assemble
from stoichweb.analysis.bifurcations.axis import Axis, check_count
from stoichweb.analysis.bifurcations.detection import UNEXPLAINED, SpecialPoint
from stoichweb.analysis.bifurcations.naming import settled_points
from stoichweb.analysis.bifurcations.periodic.diagram import DiagramCycles, cycles_along
from stoichweb.analysis.bifurcations.results import Diagram
from stoichweb.analysis.bifurcations.scan import ParameterScan
from stoichweb.analysis.bifurcations.stable_scan import StableScan
from stoichweb.core.arguments import model_of
from stoichweb.core.errors import StoichwebWarning, TooLargeError
from stoichweb.core.model import Model
from stoichweb.solvers.equilibria.equilibrium import SEARCHED

MAX_SAMPLES = 100_000
# The variational equations grow as the square of the number of states.
MAX_CYCLING_STATES = 30
_STABLE_ONLY = (
    "The web is too large to list every equilibrium, so only stable states were followed, and "
    "there may be others."
)


def bifurcations(
    model: Model, name: str, low: float, high: float, *, cycles: bool = False, samples: int = 200
) -> Diagram:
    """Find every branch of equilibria along one parameter, and the points where they change.

    It needs no starting guess, and passes through kinks. The equilibria are listed at many
    values, more finely wherever anything changes or comes close to changing, and each point is
    then solved for. A change that no point explains gives a warning, and is listed with the kind
    "unexplained". In a web with too many communities to list, only the stable states are followed.

    Parameters
    ----------
    model : Model
        Gives the values of the other parameters.
    name : str
        A parameter, an element of a trait such as "q2", or a trait, which sets all its elements.
    low, high : float
        The range, in the parameter's declared unit. It may span many decades, and the equations
        may be undefined at its ends. A point exactly at an end is not listed.
    cycles : bool
        Whether to follow the cycles too, stable and unstable, and solve for their points. That
        takes far longer.
    samples : int
        The number of even steps in the first pass, from 8 to 100,000. A closed loop of equilibria
        that touches no other branch can be missed if it fits within one step.

    Returns
    -------
    Diagram

    Raises
    ------
    NotIsolatedError
        If the equilibria form a continuum over a whole stretch of the range.
    TooLargeError
        If cycles are asked for in a model of more than 30 states.

    Examples
    --------
    >>> sw.bifurcations(sw.models.AndersenHerbivore(), "N_T", 1, 60)
    Bifurcations of AndersenHerbivore() along N_T from 1 to 60
    N_T         kind           species  community  stability        details
    1.62470017  transcritical  y        x          stable/unstable  -
    14.1816726  hopf           -        x+y        stable/unstable  supercritical, frequency ...
    15.5180488  switch         y        x+y        unstable         nutrient to carbon
    Stable from 1 to 1.6247: x
    Stable from 1.6247 to 14.1817: x+y (y: nutrient)
    """
    model = model_of(model, "bifurcations", batches=False)
    axis = Axis.of(model, name, low, high)
    count = check_count("samples", samples, 8, MAX_SAMPLES)
    if cycles and len(model.state_names) > MAX_CYCLING_STATES:
        raise TooLargeError(
            f"{model!r} has {len(model.state_names)} states, and the limit for following cycles is "
            f"{MAX_CYCLING_STATES}. Leave out cycles=True, and use sw.long_run at some values."
        )
    with np.errstate(all="ignore"):
        try:
            scan = ParameterScan(model, axis, count)
        except TooLargeError:
            scan = StableScan(model, axis, count)
        special = settled_points(scan)
        branches, points = assemble(scan, special)
        found = cycles_along(model, axis, branches, points) if cycles else DiagramCycles()
    faults = doubts_about(scan, special) + found.faults
    for fault in faults:
        warnings.warn(fault, StoichwebWarning, stacklevel=2)
    how = _STABLE_ONLY if scan.stable_only else SEARCHED
    notes = (*faults, *found.limits, *([] if scan.complete else [how]))
    stable, unstable = (
        tuple(each for each in found.branches if each.verdict == verdict)
        for verdict in ("stable", "unstable")
    )
    at_rest = (model, axis.name, (axis.low, axis.high), branches, points)
    return Diagram(*at_rest, not notes, notes, axis.floor, cycles, stable, unstable, found.points)


def doubts_about(scan: ParameterScan, points: list[SpecialPoint]) -> tuple[str, ...]:
    """Return a sentence for each reason not to trust a list of points."""
    name, doubts = scan.axis.name, []
    strange = [each for each in points if each.kind == UNEXPLAINED]
    if values := [f"{e.value:.9g}" for e in strange if scan.axis.is_inside(e.value, e.precision)]:
        listing = ", ".join(values[:5]) + (", ..." if len(values) > 5 else "")
        doubts.append(
            f"The equilibria of {scan.model!r} change near {name}={listing} in a way that no "
            "bifurcation explains. The equations may be singular there, or a search may "
            "have missed an equilibrium. Compare sw.equilibria on both sides."
        )
    if not scan.settled:
        doubts.append(
            f"The equilibria of {scan.model!r} change too often along {name} for every change "
            "to be followed, so points may be missing. Take a shorter range, and keep it off "
            "values at which the model degenerates, as it may where a rate is zero."
        )
    return tuple(doubts)
