"""Andersen, Elser & Hessen 2004: an autotroph and a herbivore in through-flow."""

from stoichweb.core.declarations import Option, Parameter, Species, derived
from stoichweb.core.model import Model
from stoichweb.core.terms import Term, limiting
from stoichweb.core.tracing import Symbols

_PRINTED = "printed: table 2"


class AndersenHerbivore(Model):
    """An autotroph and a herbivore, from Lotka-Volterra to fully stoichiometric (table 1).

    Three options choose the paper's functions: ``growth`` is k_1, k_2 or k_3, ``response`` is
    I_1 or I_2, and ``conversion`` is g_1 or g_2. Every value is printed in table 2, where
    k_max, Q_min, I_max and x_half are k', Q', I' and x'. The presets ``fig2a`` to ``fig4d``
    follow the figures' captions.

    Parameters
    ----------
    **values : float or str
        Any of the parameters and options, which ``print(AndersenHerbivore())`` lists with
        their units.

    Examples
    --------
    >>> sw.steady_state(sw.models.AndersenHerbivore.preset("fig4a")).limitation
    {'y': 'nutrient'}
    """

    citation = (
        "Andersen, T., Elser, J. J. & Hessen, D. O. (2004). Stoichiometry and population "
        "dynamics. Ecology Letters 7: 884-900."
    )
    time_unit = "day"
    presets = {
        "fig2a": {"growth": "exponential", "response": "type1", "conversion": "energetic"},
        "fig2b": {"growth": "exponential", "conversion": "energetic"},
        "fig2c": {"growth": "logistic", "response": "type1", "conversion": "energetic"},
        "fig2d": {"growth": "logistic", "conversion": "energetic"},
        "fig3a": {"growth": "logistic", "conversion": "energetic"},
        "fig3b": {"conversion": "energetic"},
        "fig3c": {"growth": "logistic"},
        "fig3d": {},
        "fig4a": {"N_T": 10, "D": 0.01},
        "fig4b": {"N_T": 10, "D": 0.05},
        "fig4c": {"N_T": 50, "D": 0.01},
        "fig4d": {"N_T": 50, "D": 0.05},
    }

    x = Species("autotroph", unit="mg C/L", role="producer", initial=0.5)
    y = Species("herbivore", unit="mg C/L", role="herbivore", initial=0.1)

    N_T = Parameter(10, "total nutrient", unit="µg P/L", source=_PRINTED)
    D = Parameter(0.01, "dilution rate", unit="1/day", source=_PRINTED)
    k_max = Parameter(1.2, "maximal growth rate of autotroph", unit="1/day", source=_PRINTED)
    Q_min = Parameter(3.8, "minimal nutrient in autotroph", unit="µg P/mg C", source=_PRINTED)
    I_max = Parameter(0.8, "maximal ingestion rate", unit="1/day", source=_PRINTED)
    x_half = Parameter(0.2, "half-saturation of ingestion", unit="mg C/L", source=_PRINTED)
    epsilon = Parameter(0.8, "assimilation efficiency", unit="1", bounds=(0, 1), source=_PRINTED)
    r = Parameter(0.2, "respiration of herbivore", unit="1/day", source=_PRINTED)
    q = Parameter(30, "nutrient in herbivore", unit="µg P/mg C", source=_PRINTED)
    m = Parameter(0.02, "mortality of herbivore", unit="1/day", source=_PRINTED)

    growth = Option(
        "stoichiometric",
        "growth of autotroph",
        choices=("exponential", "logistic", "stoichiometric"),
    )
    response = Option("type2", "functional response", choices=("type1", "type2"))
    conversion = Option(
        "stoichiometric", "conversion of food to growth", choices=("energetic", "stoichiometric")
    )

    @derived("nutrient not in herbivores", unit="µg P/L", nonnegative=True)
    def N_x(self, v: Symbols) -> Term:
        if "stoichiometric" not in (v.growth, v.conversion):
            return NotImplemented
        return v.N_T - v.q * v.y

    @derived("growth rate of autotroph", unit="1/day")
    def k(self, v: Symbols) -> Term:
        if v.growth == "exponential":
            return v.k_max
        nutrient = v.N_T if v.growth == "logistic" else v.N_x
        return v.k_max * (1 - v.Q_min * v.x / nutrient)

    @derived("ingestion rate", unit="1/day")
    def I(self, v: Symbols) -> Term:  # noqa: E743
        return v.I_max * v.x / (v.x_half if v.response == "type1" else v.x_half + v.x)

    @derived("share of the energetic growth that food quality allows", unit="1")
    def quality(self, v: Symbols) -> Term:
        if v.conversion == "energetic":
            return 1
        return limiting("y", carbon=1, nutrient=v.N_x / (v.q * v.x))

    @derived("growth rate of herbivore", unit="1/day")
    def g(self, v: Symbols) -> Term:
        return (v.epsilon * v.I - v.r) * v.quality

    def rates(self, v: Symbols) -> dict[str, Term]:
        return {
            "x": (v.k - v.D) * v.x - v.I * v.y,
            "y": (v.g - v.m - v.D) * v.y,
        }
