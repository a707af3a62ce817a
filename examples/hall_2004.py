"""Figs. 1-5 of Hall 2004: grazers that compete for the carbon and the nutrient in one plant.

The nutrient supplies, the ranges and the pool of fig. 4 are chosen.
"""

import matplotlib.pyplot as plt
import numpy as np

import stoichweb as sw
from stoichweb.models import HallGrazers, HallGrazersQuota


def panels(rows, columns, size):
    return plt.subplots(rows, columns, figsize=size, layout="constrained")[1].flat


def save(name):
    plt.savefig(name)
    plt.close()
    print("Saved", name)


def map_supplies(model, most, ax, title):
    """Map the stable community over nutrient supply and light."""
    grid = model.grid(S=np.linspace(0.05, most, 200), L=np.linspace(1, 750, 100))
    sw.plot.regime_map(sw.equilibria(grid), ax=ax).set_title(title)


pair, priority = HallGrazers(), HallGrazers.preset("priority_effect")
alone = pair.without("G2")

a, b, c, d1, d2, d3 = panels(3, 2, (11.5, 8.5))
sw.plot.resource_plane(alone.replace(S=7), ax=a).set_title("A  Nutrient limited: $S$ = 7")
sw.plot.resource_plane(alone.replace(S=12), ax=b).set_title("B  Carbon limited: $S$ = 12")
map_supplies(alone, 15, c, "C  Invasion and limitation")
steady = sw.steady_state(alone.grid(S=np.linspace(0.05, 15, 400)))
sw.plot.gradient(steady, ax=d1).set_title("D1  Biomass")
sw.plot.gradient(steady, "Q", ax=d2, legend=False).set_title("D2  Nutrient content")
sw.plot.gradient(steady, "QA", ax=d3, legend=False).set_title("D3  Sequestered nutrient")
save("hall_2004_fig1.png")

outcomes = {
    "A  Low supply: $G_1$ wins": pair.replace(S=8),
    "B  High supply: $G_2$ wins": pair.replace(S=22),
    "C  Coexistence": pair.replace(S=15),
    "D  Priority effect": priority,
}
for ax, (title, model) in zip(panels(2, 2, (10, 6.6)), outcomes.items(), strict=True):
    sw.plot.resource_plane(model, ax=ax, legend=title[0] == "D").set_title(title)
save("hall_2004_fig2.png")

a, b, c, d = panels(2, 2, (13.5, 6.6))
map_supplies(pair, 25, a, "A  Coexistence")
map_supplies(priority, 7, b, "B  Priority effect")
sw.plot.bifurcation_diagram(sw.bifurcations(pair, "S", 0, 25), "G", unstable=False, ax=c)
sw.plot.bifurcation_diagram(sw.bifurcations(priority, "S", 3.5, 5.5), "G", ax=d)
c.set_title("C  Coexistence, $L$ = 750")
d.set_title("D  Priority effect, $L$ = 750")
save("hall_2004_fig3.png")

# Each grazer of the pool needs less carbon than the one before, and more nutrient.
A_star, QA_star = np.linspace(60, 24, 5), np.linspace(1.2, 3, 5)
pool = HallGrazers(q=QA_star / A_star, d=0.8 * 0.004 * A_star, S=12)
steady = sw.steady_state(pool.grid(S=np.linspace(4, 35, 600)))
a, b1, b2, b3 = panels(2, 2, (11, 6.4))
sw.plot.resource_plane(pool, ax=a).set_title("A  Requirements trade off; $S$ = 12")
sw.plot.gradient(steady, "G", shade=False, ax=b1).set_title("B1  Grazers replace each other")
sw.plot.gradient(steady, "A", shade=False, ax=b2).set_title("B2  Plant carbon falls")
sw.plot.gradient(steady, "QA", shade=False, ax=b3).set_title("B3  Its nutrient rises")
save("hall_2004_fig4.png")

a, b, c = panels(3, 1, (10, 9))
map_supplies(HallGrazersQuota().without("G2"), 25, a, "A  Grazer 1")
map_supplies(HallGrazersQuota().without("G1"), 25, b, "B  Grazer 2")
map_supplies(HallGrazersQuota(), 25, c, "C  Both")
save("hall_2004_fig5.png")
