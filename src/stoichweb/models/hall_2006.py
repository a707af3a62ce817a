"""Hall, Leibold, Lytle & Smith 2006, appendix B: an inedible producer beside an edible one."""

import sympy
from sympy.codegen.cfunctions import expm1, log1p

from stoichweb.core.declarations import Parameter, Pool, Species, derived
from stoichweb.core.model import Model
from stoichweb.core.terms import Expression, Term
from stoichweb.core.tracing import Symbols
from stoichweb.models.hall_2004 import respiring_production

_CHOSEN = "chosen"
_CARBON = "µg C/L"
_RATIO = "µg P/µg C"
_LIGHT = "µmol photons/(m² s)"
_AFFINITY = "L/(µg C day)"


class InedibleProducer(Model):
    """Edible and inedible producers with flexible quotas, and grazers (eq. B1).

    The source is the paper's appendix alone. The equations of the edible producer and the
    grazers are rebuilt from Hall 2004, and every value is chosen, so the model gives the paper's
    patterns and not its numbers. An absent producer keeps the quota it would invade with.

    Parameters
    ----------
    **values : float or tuple of float
        Any of the parameters, which ``print(InedibleProducer())`` lists with their units.

    Examples
    --------
    >>> sw.steady_state(sw.models.InedibleProducer(L=25)).present
    ('A_E', 'A_I', 'G2')
    """

    citation = (
        "Hall, S. R., Leibold, M. A., Lytle, D. A. & Smith, V. H. (2006). Inedible producers in "
        "food webs: controls on stoichiometric food quality and composition of grazers. "
        "The American Naturalist 167: 628-637, appendix B."
    )
    time_unit = "day"

    A_E = Species("edible producer", unit=_CARBON, role="producer", initial=100)
    A_I = Species("inedible producer", unit=_CARBON, role="producer", initial=100)
    G = Species("grazer", unit=_CARBON, role="herbivore", initial=10, indexed=True)
    Q = Pool("quota of edible producer", unit=_RATIO, initial=0.02)
    Q_I = Pool("quota of inedible producer", unit=_RATIO, initial=0.01)

    S = Parameter(15, "total nutrient", unit="µg P/L", source=_CHOSEN)
    L = Parameter(100, "incident light", unit=_LIGHT, source=_CHOSEN)
    u_E = Parameter(1, "maximal growth rate, edible", unit="1/day", source=_CHOSEN)
    b_E = Parameter(36, "half-saturation for light, edible", unit=_LIGHT, source=_CHOSEN)
    k_Q = Parameter(0.004, "minimal quota, edible", unit=_RATIO, source=_CHOSEN)
    v_E = Parameter(0.02, "nutrient affinity, edible", unit=_AFFINITY, source=_CHOSEN)
    m_E = Parameter(0.05, "loss rate, edible", unit="1/day", source=_CHOSEN)
    u_I = Parameter(0.5, "maximal growth rate, inedible", unit="1/day", source=_CHOSEN)
    b_I = Parameter(36, "half-saturation for light, inedible", unit=_LIGHT, source=_CHOSEN)
    k_QI = Parameter(0.004, "minimal quota, inedible", unit=_RATIO, source=_CHOSEN)
    v_I = Parameter(0.0005, "nutrient affinity, inedible", unit=_AFFINITY, source=_CHOSEN)
    m_I = Parameter(0.1, "loss rate, inedible", unit="1/day", source=_CHOSEN)
    e = Parameter((0.8, 0.8), "transfer efficiency", unit="1", bounds=(0, 1), source=_CHOSEN)
    f = Parameter((0.004, 0.004), "grazing rate", unit=_AFFINITY, source=_CHOSEN)
    q = Parameter((0.04, 0.08), "nutrient content of grazer", unit=_RATIO, source=_CHOSEN)
    delta = Parameter((0.15, 0.10), "death rate of grazer", unit="1/day", source=_CHOSEN)
    r = Parameter((0, 0), "respiration of grazer", unit="1/day", source=_CHOSEN)

    @derived("free nutrient", unit="µg P/L", nonnegative=True)
    def R(self, v: Symbols) -> Term:
        in_grazers = sum(q * G for q, G in zip(v.q, v.G, strict=True))
        return v.S - v.Q * v.A_E - v.Q_I * v.A_I - in_grazers

    @derived("light saturation, edible", unit="1")
    def B_E(self, v: Symbols) -> Term:
        return v.L / (v.b_E + v.L)

    @derived("light saturation, inedible", unit="1")
    def B_I(self, v: Symbols) -> Term:
        return v.L / (v.b_I + v.L)

    @derived("growth rate, edible", unit="1/day")
    def growth_E(self, v: Symbols) -> Term:
        return v.u_E * v.B_E * (1 - v.k_Q / v.Q)

    @derived("growth rate, inedible", unit="1/day")
    def growth_I(self, v: Symbols) -> Term:
        return v.u_I * v.B_I * (1 - v.k_QI / v.Q_I)

    @derived("production per grazer", unit="1/day")
    def production(self, v: Symbols) -> Term:
        return respiring_production(v, v.A_E)

    def rates(self, v: Symbols) -> dict[str, Term]:
        grazing = sum(f * G for f, G in zip(v.f, v.G, strict=True))
        return {
            "A_E": v.A_E * (v.growth_E - v.m_E - grazing),
            "A_I": v.A_I * (v.growth_I - v.m_I),
            "G": [G * (v.production[j] - v.delta[j]) for j, G in enumerate(v.G)],
            "Q": v.v_E * v.R - v.growth_E * v.Q,
            "Q_I": v.v_I * v.R - v.growth_I * v.Q_I,
        }


class InedibleProducerShading(InedibleProducer):
    """The same web in a water column that its producers shade (eqs. B5 and B6).

    Every value is chosen, and L is the paper's L_in. The equations are transcendental, so
    equilibria are searched for. The preset ``figB1`` follows the trends in that figure's caption.

    Parameters
    ----------
    **values : float or tuple of float
        Any of the parameters, which ``print(InedibleProducerShading())`` lists with their units.

    Examples
    --------
    >>> sw.steady_state(sw.models.InedibleProducerShading(L=90)).present
    ('A_E', 'A_I', 'G1', 'G2')
    """

    presets = {
        "figB1": {
            "b_E": 20,
            "v_E": 0.14,
            "b_I": 70,
            "k_QI": 0.008,
            "v_I": 0.007,
            "m_I": 0.06,
            "k": 0.0002,
        }
    }

    k = Parameter(0.0003, "light absorption by producers", unit="L/(µg C m)", source=_CHOSEN)
    k_bg = Parameter(0.1, "background light extinction", unit="1/m", source=_CHOSEN)
    z = Parameter(5, "depth", unit="m", source=_CHOSEN)

    @derived("optical depth", unit="1")
    def tau(self, v: Symbols) -> Term:
        return v.z * (v.k * (v.A_E + v.A_I) + v.k_bg)

    @derived("light at the bottom", unit=_LIGHT)
    def L_out(self, v: Symbols) -> Term:
        return v.L * sympy.exp(-v.tau)

    def B_E(self, v: Symbols) -> Term:
        return _depth_average(v.b_E, v.L, v.tau)

    def B_I(self, v: Symbols) -> Term:
        return _depth_average(v.b_I, v.L, v.tau)


def _depth_average(b: Expression, L: Expression, tau: Expression) -> Expression:
    """Eq. B5, which is 0/0 in clear water: there, its Taylor series takes over."""
    surface = L / (b + L)
    absorbed = -L * expm1(-tau, evaluate=False)
    exact = log1p(absorbed / (b + L * sympy.exp(-tau)), evaluate=False) / tau
    series = surface * (1 - b * tau / (b + L) / 2 + b * (b - L) * tau**2 / (b + L) ** 2 / 6)
    return sympy.Piecewise((exact, tau > 1e-5), (series, True))
