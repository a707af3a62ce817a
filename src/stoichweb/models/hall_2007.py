"""Hall, Shurin, Diehl & Nisbet 2007: food quality and the strength of trophic cascades."""

from stoichweb.core.declarations import Parameter, Species, derived
from stoichweb.core.model import Model
from stoichweb.core.terms import Term, limiting
from stoichweb.core.tracing import Symbols

_PRINTED = "printed: table 1"
_CHOSEN = "chosen within table 1's range"
_CARBON = "µg C/L"
_RATIO = "µg P/µg C"
_ATTACK = "L/(µg C day)"


class HallStaticChain(Model):
    """Plants, herbivores and carnivores, with a fixed nutrient content in plants (eq. 1).

    Table 1 gives only ranges for S, e, q_H and q_P, so those four defaults are chosen.

    Parameters
    ----------
    **values : float
        Any of the parameters, which ``print(HallStaticChain())`` lists with their units.

    Examples
    --------
    >>> round(sw.trophic_indices(sw.models.HallStaticChain()).pti, 7)
    14.6747475
    """

    citation = (
        "Hall, S. R., Shurin, J. B., Diehl, S. & Nisbet, R. M. (2007). Food quality, nutrient "
        "limitation of secondary production, and the strength of trophic cascades. "
        "Oikos 116: 1128-1143."
    )
    time_unit = "day"

    P = Species("plants", unit=_CARBON, role="producer", initial=100)
    H = Species("herbivores", unit=_CARBON, role="herbivore", initial=10)
    C = Species("carnivores", unit=_CARBON, role="predator", initial=5)

    S = Parameter(20, "nutrient supply", unit="µg P/L", source=_CHOSEN)
    r = Parameter(
        1, "growth rate of plants per free nutrient", unit="L/(µg P day)", source=_PRINTED
    )
    q_P = Parameter(0.015, "nutrient:carbon of plants", unit=_RATIO, source=_CHOSEN)
    a = Parameter(0.004, "attack rate of herbivores", unit=_ATTACK, source=_PRINTED)
    e = Parameter(0.6, "digestibility of plants", unit="1", bounds=(0, 1), source=_CHOSEN)
    sigma = Parameter(0.1, "respiration of herbivores", unit="1/day", source=_PRINTED)
    m = Parameter(0.05, "mortality of herbivores", unit="1/day", source=_PRINTED)
    q_H = Parameter(0.03, "nutrient:carbon of herbivores", unit=_RATIO, source=_CHOSEN)
    a_C = Parameter(0.005, "attack rate of carnivores", unit=_ATTACK, source=_PRINTED)
    e_C = Parameter(0.5, "efficiency of carnivores", unit="1", bounds=(0, 1), source=_PRINTED)
    sigma_C = Parameter(0.05, "respiration of carnivores", unit="1/day", source=_PRINTED)
    m_C = Parameter(0.1, "mortality of carnivores", unit="1/day", source=_PRINTED)
    q_C = Parameter(0.02, "nutrient:carbon of carnivores", unit=_RATIO, source=_PRINTED)

    @derived("free nutrient", unit="µg P/L", nonnegative=True)
    def R(self, v: Symbols) -> Term:
        return v.S - v.q_P * v.P - v.q_H * v.H - v.q_C * v.C

    @derived("nutrient:carbon of plants", unit=_RATIO)
    def Q(self, v: Symbols) -> Term:
        return v.q_P

    @derived("growth rate of plants", unit="1/day")
    def growth(self, v: Symbols) -> Term:
        return v.r * v.R

    @derived("plants eaten per herbivore", unit="1/day")
    def intake(self, v: Symbols) -> Term:
        return v.a * v.P

    @derived("production per herbivore", unit="1/day")
    def production(self, v: Symbols) -> Term:
        digested = v.e * v.intake
        return limiting("H", carbon=digested - v.sigma, nutrient=digested * v.Q / v.q_H)

    def rates(self, v: Symbols) -> dict[str, Term]:
        return {
            "P": v.P * v.growth - v.intake * v.H,
            "H": v.H * (v.production - v.m - v.a_C * v.C),
            "C": v.C * (v.e_C * v.a_C * v.H - v.m_C - v.sigma_C),
        }


class HallDynamicChain(HallStaticChain):
    """The same chain, with plants that hold all the nutrient not in animals (eq. 6).

    Table 1 gives only ranges for S, e and q_H, and two values for k_Q, so those four defaults
    are chosen.

    Parameters
    ----------
    **values : float
        Any of the parameters, which ``print(HallDynamicChain())`` lists with their units.

    Examples
    --------
    >>> sw.trophic_indices(sw.models.HallDynamicChain()).case
    'NL3/CL2'
    """

    r = Parameter(1, "maximal growth rate of plants", unit="1/day", source=_PRINTED)
    k_Q = Parameter(
        0.01,
        "minimal nutrient:carbon of plants",
        unit=_RATIO,
        source="chosen from table 1's two values",
    )
    q_P = None  # type: ignore[assignment]
    R = None  # type: ignore[assignment]

    @derived("nutrient:carbon of plants", unit=_RATIO, nonnegative=True)
    def Q(self, v: Symbols) -> Term:
        return (v.S - v.q_H * v.H - v.q_C * v.C) / v.P

    def growth(self, v: Symbols) -> Term:
        return v.r * (1 - v.k_Q / v.Q)
