"""Loladze, Kuang & Elser 2000: a producer limited by light or phosphorus, and its grazer."""

from stoichweb.core.declarations import Parameter, Species, derived
from stoichweb.core.model import Model
from stoichweb.core.terms import Term, limiting
from stoichweb.core.tracing import Symbols

TRANSCRIBED = "from a later transcription"
CARBON = "mg C/L"
RATIO = "mg P/mg C"


class LoladzeGrazer(Model):
    """A producer and a grazer that share a fixed amount of phosphorus.

    The equations and values come from later transcriptions, not from the original paper.
    Raising K shows the paradox of energy enrichment.

    Parameters
    ----------
    **values : float
        Any of the parameters, which ``print(LoladzeGrazer())`` lists with their units.

    Examples
    --------
    >>> sw.steady_state(sw.models.LoladzeGrazer(K=2)).present
    ('x',)
    """

    citation = (
        "Loladze, I., Kuang, Y. & Elser, J. J. (2000). Stoichiometry in producer-grazer systems: "
        "linking energy flow with element cycling. Bulletin of Mathematical Biology 62: 1137-1162."
    )
    time_unit = "day"

    x = Species("producer", unit=CARBON, role="producer", initial=0.5)
    y = Species("grazer", unit=CARBON, role="herbivore", initial=0.25)

    K = Parameter(1, "carrying capacity set by light", unit=CARBON, source=TRANSCRIBED)
    P = Parameter(0.025, "total phosphorus", unit="mg P/L", source=TRANSCRIBED)
    b = Parameter(1.2, "maximal growth rate of producer", unit="1/day", source=TRANSCRIBED)
    q = Parameter(0.0038, "minimal P:C of producer", unit=RATIO, source=TRANSCRIBED)
    c = Parameter(0.81, "maximal ingestion rate", unit="1/day", source=TRANSCRIBED)
    a = Parameter(0.25, "half-saturation of ingestion", unit=CARBON, source=TRANSCRIBED)
    e = Parameter(0.8, "maximal efficiency", unit="1", bounds=(0, 1), source=TRANSCRIBED)
    d = Parameter(0.25, "loss rate of grazer", unit="1/day", source=TRANSCRIBED)
    theta = Parameter(0.03, "P:C of grazer", unit=RATIO, source=TRANSCRIBED)

    @derived("P:C of producer", unit=RATIO, nonnegative=True)
    def Q(self, v: Symbols) -> Term:
        return (v.P - v.theta * v.y) / v.x

    @derived("carrying capacity", unit=CARBON)
    def capacity(self, v: Symbols) -> Term:
        return limiting("x", light=v.K, nutrient=v.Q * v.x / v.q)

    @derived("ingestion rate", unit="1/day")
    def intake(self, v: Symbols) -> Term:
        return v.c * v.x / (v.a + v.x)

    @derived("share of the maximal efficiency that food quality allows", unit="1")
    def quality(self, v: Symbols) -> Term:
        return limiting("y", carbon=1, nutrient=v.Q / v.theta)

    def rates(self, v: Symbols) -> dict[str, Term]:
        return {
            "x": v.b * v.x * (1 - v.x / v.capacity) - v.intake * v.y,
            "y": v.y * (v.e * v.quality * v.intake - v.d),
        }
