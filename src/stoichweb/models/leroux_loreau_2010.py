"""Leroux & Loreau 2010: consumers that recycle nutrient as well as eat."""

from stoichweb.core.declarations import Option, Parameter, Pool, Species, derived
from stoichweb.core.model import Model
from stoichweb.core.terms import Expression, Term
from stoichweb.core.tracing import Symbols

_PRINTED = "printed: fig. 2's caption"
_STOCK = "nutrient/area"
_FLOW = "nutrient/(area time)"


def _attack(description: str) -> Parameter:
    unit = "area/(nutrient time); 1/time under donor control"
    return Parameter(1, f"attack rate of {description}", unit=unit, source=_PRINTED)


def _efficiency(description: str) -> Parameter:
    return Parameter(0.5, f"efficiency of {description}", unit="1", bounds=(0, 1), source=_PRINTED)


def _release(level: str) -> Parameter:
    return Parameter(0.3, f"nutrient release by {level}", unit="1/time", source=_PRINTED)


def _recycled(level: str) -> Parameter:
    description = f"recycled share of losses from {level}"
    return Parameter(0.5, description, unit="1", bounds=(0, 1), role="recycling", source=_PRINTED)


class LerouxLoreau(Model):
    """An open ecosystem with recycling, whose predator also has outside prey (eqs. 1-4).

    Every value is printed in the caption of fig. 2 (pi is the higher of its two), and the paper
    fixes no units. The option ``feeding`` is "lotka-volterra" or "donor". The paper's indices
    are log ratios, and its PTI without recycling is that of the preset ``no_recycling``.

    Parameters
    ----------
    **values : float or str
        Any of the parameters and options, which ``print(LerouxLoreau())`` lists with their
        units.

    Examples
    --------
    >>> indices = sw.trophic_indices(sw.models.LerouxLoreau(), log=True)
    >>> round(indices.pti, 4), round(indices.pri, 4)
    (1.8395, 0.7489)
    """

    citation = (
        "Leroux, S. J. & Loreau, M. (2010). Consumer-mediated recycling and cascading trophic "
        "interactions. Ecology 91."
    )
    time_unit = "time"
    presets = {
        "fig2a": {"pi": 0.4},
        "no_recycling": {"delta_P": 0, "delta_H": 0, "delta_C": 0},
    }

    R = Pool("inorganic nutrient", unit=_STOCK)
    P = Species("producers", unit=_STOCK, role="producer")
    H = Species("herbivores", unit=_STOCK, role="herbivore")
    C = Species("predators", unit=_STOCK, role="predator")

    I = Parameter(2, "nutrient input", unit=_FLOW, source=_PRINTED)
    l = Parameter(0.15, "loss rate of inorganic nutrient", unit="1/time", source=_PRINTED)
    A = Parameter(0.4, "stock of outside prey", unit=_STOCK, source=_PRINTED)
    pi = Parameter(0.6, "preference for local prey", unit="1", bounds=(0, 1), source=_PRINTED)
    a_PR = _attack("producers on nutrient")
    a_HP = _attack("herbivores on producers")
    a_CH = _attack("predators on herbivores")
    a_CA = _attack("predators on outside prey")
    e_HP = _efficiency("herbivores on producers")
    e_CH = _efficiency("predators on herbivores")
    e_CA = _efficiency("predators on outside prey")
    d_P = _release("producers")
    d_H = _release("herbivores")
    d_C = _release("predators")
    delta_P = _recycled("producers")
    delta_H = _recycled("herbivores")
    delta_C = _recycled("predators")

    feeding = Option("lotka-volterra", "form of feeding", choices=("lotka-volterra", "donor"))

    @derived("uptake by producers", unit=_FLOW)
    def f_PR(self, v: Symbols) -> Term:
        return v.a_PR * v.R * _demand(v, "P")

    @derived("grazing", unit=_FLOW)
    def f_HP(self, v: Symbols) -> Term:
        return v.a_HP * v.P * _demand(v, "H")

    @derived("predation on herbivores, at full preference", unit=_FLOW)
    def f_CH(self, v: Symbols) -> Term:
        return v.a_CH * v.H * _demand(v, "C")

    @derived("predation on outside prey, at full preference", unit=_FLOW)
    def f_CA(self, v: Symbols) -> Term:
        return v.a_CA * v.A * _demand(v, "C")

    @derived("recycled nutrient", unit=_FLOW)
    def recycling(self, v: Symbols) -> Term:
        return (
            v.delta_P * v.d_P * v.P
            + v.delta_H * ((1 - v.e_HP) * v.f_HP + v.d_H * v.H)
            + v.delta_C * ((1 - v.e_CH) * v.pi * v.f_CH + v.d_C * v.C)
        )

    def rates(self, v: Symbols) -> dict[str, Term]:
        return {
            "R": v.I - v.l * v.R - v.f_PR + v.recycling,
            "P": v.f_PR - v.d_P * v.P - v.f_HP,
            "H": v.e_HP * v.f_HP - v.d_H * v.H - v.pi * v.f_CH,
            "C": v.pi * v.e_CH * v.f_CH + (1 - v.pi) * v.e_CA * v.f_CA - v.d_C * v.C,
        }


def _demand(v: Symbols, consumer: str) -> Expression:
    """Under donor control a flow ignores its consumer's stock, but ends with its removal."""
    if v.feeding == "donor":
        return 1 if v.has(consumer) else 0
    return getattr(v, consumer)
