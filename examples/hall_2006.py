"""Fig. B1 of Hall, Leibold, Lytle & Smith 2006: shading lets four species coexist.

Every value is chosen, so this gives the trends in the figure's caption and not its numbers.
"""

import matplotlib.pyplot as plt
import numpy as np

import stoichweb as sw
from stoichweb.models import InedibleProducerShading


class Web(InedibleProducerShading):
    @sw.derived("in edible producer", unit="µg P/L")
    def QA_E(self, v):
        return v.Q * v.A_E

    @sw.derived("in inedible producer", unit="µg P/L")
    def QA_I(self, v):
        return v.Q_I * v.A_I


web = Web.preset("figB1")
figure = plt.figure(figsize=(9, 10), layout="constrained")
a, b = figure.subfigures(2, height_ratios=[1, 2.4])

a.suptitle("A  The stable web", x=0.01, ha="left", weight="bold")
grid = web.grid(L=np.linspace(5, 40, 56), S=np.linspace(1, 20, 32))
sw.plot.regime_map(sw.steady_state(grid), "community", ax=a.subplots())

b.suptitle("B  Along light, at $S$ = 15", x=0.01, ha="left", weight="bold")
steady = sw.steady_state(web.grid(L=np.linspace(5, 80, 151)))
shown = [["A_E", "A_I"], ["G"], ["Q", "Q_I"], ["QA_E", "QA_I"], ["R"], ["L_out"]]
for ax, names in zip(b.subplots(3, 2, sharex=True).flat, shown, strict=True):
    sw.plot.gradient(steady, *names, shade=False, legend=False, ax=ax)
    if len(ax.get_legend_handles_labels()[0]) > 1:
        ax.legend(fontsize="small", frameon=False)
    if not ax.get_subplotspec().is_last_row():
        ax.set_xlabel("")

figure.savefig("hall_2006_figB1.png")
print("Saved hall_2006_figB1.png")
