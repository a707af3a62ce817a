"""Figs. 2-6 of Andersen, Elser & Hessen 2004: an autotroph and a herbivore in through-flow."""

import matplotlib.pyplot as plt
import numpy as np

import stoichweb as sw
from stoichweb.models import AndersenHerbivore

TITLES = {
    2: ["Lotka-Volterra", "Saturating response", "Logistic growth", "Rosenzweig-MacArthur"],
    3: ["Rosenzweig-MacArthur", "Stoichiometric growth", "Stoichiometric conversion", "Both"],
    4: [f"$N_T$ = {N_T}, $D$ = {D}" for N_T in (10, 50) for D in (0.01, 0.05)],
}


def save(name):
    plt.savefig(name)
    plt.close()
    print("Saved", name)


for number, titles in TITLES.items():
    figure, axes = plt.subplots(2, 2, figsize=(9, 6.6), layout="constrained")
    for ax, letter, title in zip(axes.flat, "abcd", titles, strict=True):
        model = AndersenHerbivore.preset(f"fig{number}{letter}")
        days, x, y = (30, 0.13, 0.44) if model.growth == "exponential" else (400, 0.4, 0.15)
        run = sw.simulate(model, np.linspace(0, days, 8000), initial={"x": x, "y": y})
        top = 1.3 * model.N_T / model.q if "stoichiometric" in model.options.values() else 3.5
        frame = {"xlim": (0, 0.3 * model.N_T), "ylim": (0, top)}
        sw.plot.phase_plane(model, trajectories=run, sqrt=True, legend=False, ax=ax, **frame)
        ax.set_title(f"({letter}) {title}")
        if number > 2:
            x = np.linspace(0, model.N_T / model.Q_min, 1000)
            y = (model.N_T - model.Q_min * x) / model.q
            ax.fill_between(x, y, color="#ede6f5", zorder=0, label="$Q'x + qy ≤ N_T$")
    keys = {k: h for ax in axes.flat for h, k in zip(*ax.get_legend_handles_labels(), strict=True)}
    figure.legend(keys.values(), keys.keys(), loc="outside right upper", frameon=False)
    save(f"andersen_2004_fig{number}.png")

model = AndersenHerbivore()
chart = sw.boundaries(model, N_T=(1, 60), D=(0, 0.06), lines=3)
grid = model.grid(N_T=np.linspace(1, 60, 240), D=np.linspace(0, 0.06, 120))
sw.plot.regime_map(sw.steady_state(grid), "community", boundaries=chart).text(33, 0.015, "cycles")
save("andersen_2004_fig5.png")

# The paper colours the autotroph's line by its nutrient limitation, which its growth rate shows.
model = AndersenHerbivore(N_T=20)
run = sw.simulate(model, 110, initial=sw.limit_cycle(model).state)
figure, (top, bottom) = plt.subplots(2, figsize=(8, 5), sharex=True, layout="constrained")
sw.plot.time_series(run, ax=top).set(xlabel="", title="Cycles at $N_T$ = 20")
sw.plot.time_series(run, "k", ax=bottom, legend=False)
save("andersen_2004_fig6.png")
