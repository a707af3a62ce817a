"""Hall 2004: grazers that compete for the carbon and the nutrient in one plant.

In each model the length of the traits' tuples sets the number of grazers, and ``j`` counts
them from 0.
"""

from collections.abc import Sequence

from stoichweb.core.declarations import Parameter, Pool, Species, derived
from stoichweb.core.model import Model
from stoichweb.core.terms import Expression, Term, limiting
from stoichweb.core.tracing import Symbols

_PRINTED = "printed: table 1"
_CHOSEN = "chosen"
_CARBON = "µg C/L"
_NUTRIENT = "µg P/L"
_RATIO = "µg P/µg C"
_LIGHT = "µmol photons/(m² s)"
_ATTACK = "L/(µg C day)"

# Fig. 2D's caption, as far as it is legible. f2 is chosen to give that figure's outcome.
_PRIORITY = {"q": (0.02, 0.04), "f": (0.004, 0.01), "e": 0.6}


def _total(per_grazer: Sequence[Expression], grazers: Sequence[Expression]) -> Expression:
    return sum(amount * G for amount, G in zip(per_grazer, grazers, strict=True))


class HallGrazers(Model):
    """A plant and any number of grazers, limited by its carbon or its nutrient (eq. 1).

    Eq. 1 is rebuilt from the paper's prose, and reproduces its eqs. 4 and 7. S and the presets
    are chosen (``priority_effect`` after fig. 2D); the other values are printed. Results report
    each grazer's minimal requirements (``A_star1``, ``QA_star1``, ...) and impact vector
    (``impact_A1``, ``impact_QA1``, ...).

    Parameters
    ----------
    **values : float or tuple of float
        Any of the parameters, which ``print(HallGrazers())`` lists with their units.

    Examples
    --------
    >>> sw.steady_state(sw.models.HallGrazers(S=15)).limitation
    {'G1': 'carbon', 'G2': 'nutrient'}
    """

    citation = (
        "Hall, S. R. (2004). Stoichiometrically explicit competition between grazers: species "
        "replacement, coexistence, and priority effects along resource supply gradients. "
        "The American Naturalist 164: 157-172."
    )
    time_unit = "day"
    presets = {
        "coexistence": {"S": 15},
        "priority_effect": {**_PRIORITY, "d": (0.10, 0.15), "S": 4.5},
    }

    A = Species("plant", unit=_CARBON, role="producer", initial=100)
    G = Species("grazer", unit=_CARBON, role="herbivore", initial=2, indexed=True)

    S = Parameter(10, "total nutrient", unit=_NUTRIENT, source="chosen within table 1's range")
    L = Parameter(750, "incident light", unit=_LIGHT, source="printed: fig. 2's caption")
    u = Parameter(1, "maximal growth rate of plant", unit="1/day", source=_PRINTED)
    b = Parameter(36, "half-saturation for light", unit=_LIGHT, source=_PRINTED)
    k_Q = Parameter(0.004, "minimal nutrient content of plant", unit=_RATIO, source=_PRINTED)
    e = Parameter((0.8, 0.8), "transfer efficiency", unit="1", bounds=(0, 1), source=_PRINTED)
    f = Parameter((0.004, 0.004), "grazing rate", unit=_ATTACK, source=_PRINTED)
    q = Parameter((0.04, 0.08), "nutrient content of grazer", unit=_RATIO, source=_PRINTED)
    d = Parameter((0.15, 0.10), "loss rate of grazer", unit="1/day", source=_PRINTED)

    @derived("light saturation", unit="1")
    def beta(self, v: Symbols) -> Term:
        return v.L / (v.b + v.L)

    @derived("nutrient content of plant", unit=_RATIO, nonnegative=True)
    def Q(self, v: Symbols) -> Term:
        return (v.S - _total(v.q, v.G)) / v.A

    @derived("nutrient in plants", unit=_NUTRIENT)
    def QA(self, v: Symbols) -> Term:
        return v.Q * v.A

    @derived("growth rate of plant", unit="1/day")
    def growth(self, v: Symbols) -> Term:
        return v.u * v.beta * (1 - v.k_Q / v.Q)

    @derived("production per grazer", unit="1/day")
    def production(self, v: Symbols) -> Term:
        return [
            v.e[j] * v.f[j] * v.A * limiting(f"G{j + 1}", carbon=1, nutrient=v.Q / v.q[j])
            for j in range(len(v.G))
        ]

    @derived("losses per grazer", unit="1/day")
    def loss(self, v: Symbols) -> Term:
        return v.d

    @derived("minimal carbon requirement, A*", unit=_CARBON)
    def A_star(self, v: Symbols) -> Term:
        return [v.loss[j] / (v.e[j] * v.f[j]) for j in range(len(v.G))]

    @derived("minimal nutrient requirement, QA*", unit=_NUTRIENT)
    def QA_star(self, v: Symbols) -> Term:
        return [v.q[j] * v.loss[j] / (v.e[j] * v.f[j]) for j in range(len(v.G))]

    @derived("impact of a grazer on plant carbon", unit=_ATTACK)
    def impact_A(self, v: Symbols) -> Term:
        return v.f

    @derived("impact of a grazer on nutrient in plants", unit=_RATIO)
    def impact_QA(self, v: Symbols) -> Term:
        return v.q

    def rates(self, v: Symbols) -> dict[str, Term]:
        return {
            "A": v.A * (v.growth - _total(v.f, v.G)),
            "G": [G * (v.production[j] - v.loss[j]) for j, G in enumerate(v.G)],
        }


class HallGrazersRespiration(HallGrazers):
    """Modification 1: grazers respire carbon but not nutrient (eq. 8).

    Table 1's delta + r differs from its d for grazer 2. Each model takes the values printed
    for its own symbols. S and the presets are chosen.

    Parameters
    ----------
    **values : float or tuple of float
        Any of the parameters, which ``print(HallGrazersRespiration())`` lists with their units.

    Examples
    --------
    >>> round(sw.steady_state(sw.models.HallGrazersRespiration(S=25))["A_star2"], 9)
    37.5
    """

    presets = {
        "coexistence": {"S": 12},
        "priority_effect": {**_PRIORITY, "r": 0, "delta": (0.10, 0.15), "S": 4.5},
    }

    d = None  # type: ignore[assignment]
    delta = Parameter((0.07, 0.05), "death rate of grazer", unit="1/day", source=_PRINTED)
    r = Parameter((0.08, 0.07), "respiration of grazer", unit="1/day", source=_PRINTED)

    def production(self, v: Symbols) -> Term:
        return respiring_production(v, v.A)

    def loss(self, v: Symbols) -> Term:
        return v.delta

    def A_star(self, v: Symbols) -> Term:
        return [(v.loss[j] + v.r[j]) / (v.e[j] * v.f[j]) for j in range(len(v.G))]


def respiring_production(v: Symbols, plant: Expression) -> list[Expression]:
    """The minimum in eq. 8, for each grazer."""
    return [
        limiting(f"G{j}", carbon=e * f * plant - r, nutrient=e * f * plant * v.Q / q)
        for j, (e, f, q, r) in enumerate(zip(v.e, v.f, v.q, v.r, strict=True), start=1)
    ]


class HallGrazersPredation(HallGrazersRespiration):
    """Modification 2: a predator, held at a constant biomass P, eats the grazers (eq. 11).

    The paper gives no values for P, q_P or f_P, so they are chosen, as are S and the preset.
    `trophic_indices` compares P with P = 0.

    Parameters
    ----------
    **values : float or tuple of float
        Any of the parameters, which ``print(HallGrazersPredation())`` lists with their units.

    Examples
    --------
    >>> sw.steady_state(sw.models.HallGrazersPredation(S=12, P=60)).present
    ('A', 'G1')
    """

    presets = {"coexistence": {"S": 12}}

    P = Parameter(10, "predator", unit=_CARBON, role="predator", source=_CHOSEN)
    q_P = Parameter(0.02, "nutrient content of predator", unit=_RATIO, source=_CHOSEN)
    f_P = Parameter((0.001, 0.002), "predation rate", unit=_ATTACK, source=_CHOSEN)

    def Q(self, v: Symbols) -> Term:
        return (v.S - _total(v.q, v.G) - v.q_P * v.P) / v.A

    def loss(self, v: Symbols) -> Term:
        return [delta + f_P * v.P for delta, f_P in zip(v.delta, v.f_P, strict=True)]


class HallGrazersQuota(HallGrazersRespiration):
    """Modification 3: the plant's nutrient content follows its uptake (eqs. 15 and 16).

    S and the presets are chosen; the other values are printed. Where uptake is saturated, a
    grazer and the plant can circle a neutral equilibrium, so that there is no steady state.

    Parameters
    ----------
    **values : float or tuple of float
        Any of the parameters, which ``print(HallGrazersQuota())`` lists with their units.

    Examples
    --------
    >>> sw.steady_state(sw.models.HallGrazersQuota(S=5)).limitation["uptake"]
    'linear'
    """

    presets = {
        "coexistence": {"S": 15},
        "priority_effect": {**_PRIORITY, "r": 0, "delta": (0.10, 0.15), "S": 5.5},
    }

    Q = Pool("nutrient content of plant", unit=_RATIO, initial=0.01)  # type: ignore[assignment]
    v_max = Parameter(0.027, "maximal uptake rate", unit="µg P/(µg C day)", source=_PRINTED)
    h = Parameter(1.4, "nutrient at which uptake saturates", unit=_NUTRIENT, source=_PRINTED)

    @derived("free nutrient", unit=_NUTRIENT, nonnegative=True)
    def R(self, v: Symbols) -> Term:
        return v.S - v.QA - _total(v.q, v.G)

    @derived("nutrient uptake", unit="µg P/(µg C day)")
    def uptake(self, v: Symbols) -> Term:
        return v.v_max * limiting("uptake", linear=v.R / v.h, saturated=1)

    def rates(self, v: Symbols) -> dict[str, Term]:
        return {**super().rates(v), "Q": v.uptake - v.growth * v.Q}
