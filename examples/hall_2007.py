"""Figs. 1-4 of Hall, Shurin, Diehl & Nisbet 2007: food quality and trophic cascades.

The captions give few values, so the others are chosen within the ranges of table 1.
"""

import matplotlib.pyplot as plt
import numpy as np

import stoichweb as sw
from stoichweb.models import HallDynamicChain, HallStaticChain


class Static(HallStaticChain):
    """Also reports both sides of the herbivores' minimum, and what each asks of the plants."""

    @sw.derived("if carbon limits", unit="1/day")
    def CL(self, v):
        return v.e * v.intake - v.sigma

    @sw.derived("if nutrient limits", unit="1/day")
    def NL(self, v):
        return v.e * v.intake * v.Q / v.q_H

    @sw.derived("to meet the carbon demand", unit="µg P/L")
    def QP_CL(self, v):
        return v.q_P * (v.m + v.sigma + v.a_C * v.C) / (v.e * v.a)

    @sw.derived("to meet the nutrient demand", unit="µg P/L")
    def QP_NL(self, v):
        return v.q_H * (v.m + v.a_C * v.C) / (v.e * v.a)


class Dynamic(HallDynamicChain):
    @sw.derived("nutrient in plants", unit="µg P/L")
    def QP(self, v):
        return v.Q * v.P


def parts(size, titles, **options):
    """Start a figure with one lettered part for each title, from the top down."""
    found = plt.figure(figsize=size, layout="constrained").subfigures(len(titles), **options)
    for part, letter, title in zip(found, "ABC", titles, strict=False):
        part.suptitle(f"{letter}  {title}", x=0.01, ha="left", weight="bold")
    return found


def save(name):
    plt.savefig(name)
    plt.close()
    print("Saved", name)


def along_supply(model, low, high):
    return sw.steady_state(model.grid(S=np.linspace(low, high, 400)))


chain = Static()

titles = ["Enrichment adds trophic levels", "Biomass partitioning", "The switch, with three levels"]
a, b, c = parts((10, 11), titles, height_ratios=[1, 2, 1])
sw.plot.gradient(along_supply(chain, 0.02, 5), ax=a.subplots()).set_ylabel("biomass (µg C/L)")
axes = b.subplots(2, 2, sharex=True, sharey=True)
for row, removed in zip(axes, [["C"], []], strict=True):
    for ax, q_P in zip(row, [0.02, 0.008], strict=True):
        steady = along_supply(chain.replace(q_P=q_P).without(*removed), 0.02, 8)
        sw.plot.gradient(steady, legend=False, ax=ax)
        ax.set(title=f"{3 - len(removed)} levels, $q_P$ = {q_P}", ylabel="biomass (µg C/L)")
        ax.label_outer()
left, right = c.subplots(1, 2)
steady = along_supply(chain.replace(q_P=0.02), 3.4, 8)
for ax, names in [(left, ["CL", "NL"]), (right, ["QP_CL", "QP_NL"])]:
    sw.plot.gradient(steady, names[0], label="carbon", legend=False, ax=ax)
    sw.plot.gradient(steady, names[1], label="nutrient", ls="--", shade=False, legend=False, ax=ax)
    ax.legend(handles=[line for line in ax.lines if line.get_label() in ("carbon", "nutrient")])
left.set(title="Production that each allows", ylabel="per herbivore (1/day)")
right.set(title="Plant nutrient that each demands", ylabel="$q_P P$ (µg P/L)")
save("hall_2007_fig1.png")

grid = chain.grid(S=np.linspace(3.5, 8, 100), e=[0.4, 0.6, 0.8])
a, b = parts((10, 8), ["Biomass", "Three levels over two"], height_ratios=[2, 1.1])
for column, removed in zip(a.subplots(2, 2, sharex=True, sharey="row").T, [["C"], []], strict=True):
    steady = sw.steady_state(grid.without(*removed))
    sw.plot.gradient(steady, "P", legend=False, ax=column[0])
    sw.plot.gradient(steady, "H", legend=False, ax=column[1])
    column[0].set(title=f"{3 - len(removed)} levels", xlabel="")
indices = sw.trophic_indices(grid)
for ax, index in zip(b.subplots(1, 2), ["pti", "hti"], strict=True):
    sw.plot.gradient(indices, index, ax=ax)
save("hall_2007_fig2.png")

cases = {
    "Case 1: CL3/CL2": (np.linspace(3.7, 4.3, 50), [0.02, 0.0225, 0.025], [0.025, 0.028, 0.031]),
    "Case 2: NL3/CL2": (np.linspace(8, 40, 50), [0.014, 0.017, 0.02], [0.03, 0.04, 0.05]),
    "Case 3: NL3/NL2": (np.linspace(8, 50, 50), [0.002, 0.004, 0.006], [0.03, 0.05, 0.08]),
}
a, b = parts((11, 10), ["Nutrient content of plants", "Nutrient content of herbivores"])
columns = zip(a.subplots(2, 3, sharex="col").T, b.subplots(2, 3, sharex="col").T, strict=True)
for (above, below), (title, (S, q_P, q_H)) in zip(columns, cases.items(), strict=True):
    grids = chain.grid(S=S, q_P=q_P), chain.grid(S=S, q_P=q_P[1], q_H=q_H)
    for (top, bottom), grid in zip((above, below), grids, strict=True):
        indices = sw.trophic_indices(grid)
        assert set(indices.case.flat) == {title.split()[-1]}
        sw.plot.gradient(indices, "pti", legend=False, ax=top).set(title=title, xlabel="")
        sw.plot.gradient(indices, "hti", legend=False, ax=bottom).set_ylabel("HTI")
        top.set_ylabel("PTI")
        top.legend(fontsize="small", frameon=False)
save("hall_2007_fig3.png")

axes = plt.subplots(3, 4, figsize=(13, 7), layout="constrained", sharex=True, sharey="row")[1]
webs = [(k_Q, removed) for k_Q in (0.01, 0.001) for removed in (["C"], [])]
for column, (k_Q, removed) in zip(axes.T, webs, strict=True):
    steady = along_supply(Dynamic(k_Q=k_Q).without(*removed), 0.05, 10)
    for ax, names in zip(column, [(), ("Q",), ("QP",)], strict=True):
        sw.plot.gradient(steady, *names, ax=ax, legend=False).label_outer()
    column[0].set_title(f"{3 - len(removed)} levels, $k_Q$ = {k_Q}")
axes[0, 0].set(yscale="log", ylim=(1, 1e4), ylabel="biomass (µg C/L)")
axes[1, 0].set(yscale="log", ylabel="plant quota, $Q$ (µg P/µg C)")
axes[2, 0].set_ylabel("in plants, $QP$ (µg P/L)")
plt.figlegend(*axes[0, 1].get_legend_handles_labels(), loc="outside upper center", ncols=5)
save("hall_2007_fig4.png")
