"""Enrichment strengthens the cascade only until the chain starts to cycle.

Hall et al. (2007) found that a richer lake has a stronger cascade, in a chain that comes to rest.
Here the herbivore's intake saturates, so a rich chain cycles, and long-run means are compared.
"""

import matplotlib.pyplot as plt
import numpy as np

import stoichweb as sw
from stoichweb.models import HallDynamicChain


class SaturatingChain(HallDynamicChain):
    h = sw.Parameter(0.5, "handling time", unit="day")

    def intake(self, v):
        return v.a * v.P / (1 + v.a * v.h * v.P)


print(sw.long_run(SaturatingChain(S=20)), end="\n\n")

S = np.arange(4.0, 40.5, 0.5)
at_rest = sw.trophic_indices(HallDynamicChain().grid(S=S))
averaged = sw.trophic_indices(SaturatingChain().grid(S=S), average=True, starts=1)
print(averaged.to_pandas()[["S", "pti", "hti", "kind"]].iloc[::4], end="\n\n")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.4), layout="constrained")
sw.plot.gradient(at_rest, "pti", ax=left, shade=False, color="grey", label="linear intake (Hall)")
sw.plot.gradient(averaged, "pti", ax=left, shade=False, label="saturating intake", legend=False)
cycles = np.array(["cycle" in kind for kind in averaged.kind])
left.plot(S[cycles], averaged.pti[cycles], "o", color="black", markersize=2, label="from cycles")
left.legend(loc="upper left", fontsize="small")
left.set_title("Cycles weaken the cascade")

for model, label in [(SaturatingChain(), "with"), (SaturatingChain().without("C"), "without")]:
    fates = sw.long_run(model.grid(S=S))
    (line,) = right.plot(S, fates.mean["P"], label=f"{label} carnivores")
    right.fill_between(
        S, fates.minimum["P"], fates.maximum["P"], color=line.get_color(), alpha=0.2, lw=0
    )
right.set(xlabel=left.get_xlabel(), ylabel="plants, $P$ (µg C/L)", xlim=S[[0, -1]], yscale="log")
right.set_ylim(bottom=10)
right.legend(loc="upper left", fontsize="small")
right.set_title("Means and ranges of plants")
figure.savefig("long_run_cascade.png")
print("Saved long_run_cascade.png")
