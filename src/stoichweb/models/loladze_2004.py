"""Loladze, Kuang, Elser & Fagan 2004: two grazers that coexist on one producer."""

from stoichweb.core.declarations import Parameter, Species
from stoichweb.core.terms import Term, limiting
from stoichweb.core.tracing import Symbols
from stoichweb.models.loladze_2000 import CARBON, RATIO, TRANSCRIBED, LoladzeGrazer


class LoladzeTwoGrazers(LoladzeGrazer):
    """The web of `LoladzeGrazer` with two grazers, y1 and y2, or as many as the traits list.

    The equations and values come from later transcriptions, not from the original paper.

    Parameters
    ----------
    **values : float or tuple of float
        Any of the parameters, which ``print(LoladzeTwoGrazers())`` lists with their units.

    Examples
    --------
    >>> sw.steady_state(sw.models.LoladzeTwoGrazers(K=1)).limitation
    {'x': 'light', 'y1': 'nutrient', 'y2': 'nutrient'}
    """

    citation = (
        "Loladze, I., Kuang, Y., Elser, J. J. & Fagan, W. F. (2004). Competition and "
        "stoichiometry: coexistence of two predators on one prey. "
        "Theoretical Population Biology 65: 1-15."
    )

    y = Species("grazer", unit=CARBON, role="herbivore", initial=0.1, indexed=True)

    K = Parameter(0.75, "carrying capacity set by light", unit=CARBON, source=TRANSCRIBED)
    P = Parameter(0.03, "total phosphorus", unit="mg P/L", source=TRANSCRIBED)
    b = Parameter(0.93, "maximal growth rate of producer", unit="1/day", source=TRANSCRIBED)
    q = Parameter(0.004, "minimal P:C of producer", unit=RATIO, source=TRANSCRIBED)
    c = Parameter((0.7, 0.8), "maximal ingestion rate", unit="1/day", source=TRANSCRIBED)
    a = Parameter((0.3, 0.2), "half-saturation of ingestion", unit=CARBON, source=TRANSCRIBED)
    e = Parameter((0.72, 0.76), "maximal efficiency", unit="1", bounds=(0, 1), source=TRANSCRIBED)
    d = Parameter((0.23, 0.2), "loss rate of grazer", unit="1/day", source=TRANSCRIBED)
    theta = Parameter((0.032, 0.05), "P:C of grazer", unit=RATIO, source=TRANSCRIBED)

    def Q(self, v: Symbols) -> Term:
        return (v.P - sum(theta * y for theta, y in zip(v.theta, v.y, strict=True))) / v.x

    def intake(self, v: Symbols) -> Term:
        return [c * v.x / (a + v.x) for c, a in zip(v.c, v.a, strict=True)]

    def quality(self, v: Symbols) -> Term:
        return [
            limiting(f"y{j}", carbon=1, nutrient=v.Q / theta)
            for j, theta in enumerate(v.theta, start=1)
        ]

    def rates(self, v: Symbols) -> dict[str, Term]:
        grazing = sum(intake * y for intake, y in zip(v.intake, v.y, strict=True))
        return {
            "x": v.b * v.x * (1 - v.x / v.capacity) - grazing,
            "y": [y * (v.e[j] * v.quality[j] * v.intake[j] - v.d[j]) for j, y in enumerate(v.y)],
        }
