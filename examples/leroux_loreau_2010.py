"""Figs. 2-5, A2 and A3 of Leroux & Loreau 2010: consumers that recycle nutrient as well as eat.

Figs. A2 and A3 are figs. 3 and 4 under donor control, as the paper's text describes them.
"""

import matplotlib.pyplot as plt
import numpy as np

import stoichweb as sw
from stoichweb.models import LerouxLoreau

COLOURS = {"R": "#CC79A7", "P": "#009E73", "H": "#D55E00", "C": "#0072B2"}
SHARES, PREFERENCES = np.linspace(0, 1, 101), [1, 0.75, 0.5, 0.25]


def panels(**options):
    return plt.subplots(1, 2, figsize=(10.2, 3.7), layout="constrained", **options)[1]


def save(name):
    plt.savefig(name)
    plt.close()
    print("Saved", name)


def without_recycling(model):
    return model.replace(**model.presets["no_recycling"])


def draw_indices(model, values, left, right):
    """The effect of predators, with recycling and without, beside the effect of recycling."""
    recycled = sw.trophic_indices(model.grid(**values), log=True)
    lost = sw.trophic_indices(without_recycling(model).grid(**values), log=True)
    sw.plot.gradient(recycled, "pti", label="recycling", ax=left)
    sw.plot.gradient(lost, "pti", label="no recycling", color="grey", ax=left)
    sw.plot.gradient(recycled, "pri", ax=right)


web = LerouxLoreau()

a, b = plt.figure(figsize=(10.2, 6.6), layout="constrained").subfigures(2)
a.suptitle("(a) Stocks at $π$ = 0.4")
webs = {"neither": without_recycling(web).without("C"), "recycling": web.without("C")}
webs |= {"predators": without_recycling(web), "both": web}
stocks = [sw.steady_state(model.replace(pi=0.4)).state for model in webs.values()]
ax = a.subplots()
for i, (name, colour) in enumerate(COLOURS.items()):
    ax.bar(np.arange(4) + 0.2 * i, [s.get(name, 0) for s in stocks], 0.2, color=colour, label=name)
ax.set_xticks(np.arange(4) + 0.3, webs)
ax.set_ylabel("stock (nutrient/area)")
ax.legend(frameon=False, ncols=4)
b.suptitle("(b) Effects of predators and of recycling")
draw_indices(web, {"A": np.linspace(0, 0.7, 71), "pi": [0.6, 0.4]}, *b.subplots(1, 2))
save("leroux_loreau_2010_fig2.png")

for feeding, by_input, by_share in [("lotka-volterra", "3", "4"), ("donor", "A2", "A3")]:
    model = LerouxLoreau(feeding=feeding)
    a, b = panels()
    draw_indices(model, {"I": np.linspace(1, 10, 181), "pi": PREFERENCES}, a, b)
    a.set_title("(a) Effect of predators")
    b.set_title("(b) Effect of recycling")
    save(f"leroux_loreau_2010_fig{by_input}.png")

    for ax, letter, pi in zip(panels(), "ab", [0.25, 0.75], strict=True):
        for level, who in [("H", "herbivores"), ("C", "predators")]:
            steady = sw.steady_state(model.grid(pi=pi, **{f"delta_{level}": SHARES}))
            sw.plot.gradient(steady, "P", label=f"by {who}", color=COLOURS[level], ax=ax)
        ax.set(title=f"({letter}) $π$ = {pi}", xlabel="recycled share, $δ_H$ or $δ_C$")
    save(f"leroux_loreau_2010_fig{by_share}.png")

titles = {"delta_H": "(a) Recycling by herbivores", "delta_C": "(b) Recycling by predators"}
for ax, (name, title) in zip(panels(), titles.items(), strict=True):
    steady = sw.steady_state(web.grid(**{name: SHARES}, pi=PREFERENCES))
    sw.plot.gradient(steady, "P", ax=ax).set_title(title)
save("leroux_loreau_2010_fig5.png")
