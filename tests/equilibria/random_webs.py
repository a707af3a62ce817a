"""Seeded random food webs, as models and as plain functions, and a search for their equilibria."""

import itertools
import math

import numpy as np
import sympy
from scipy.optimize import root

import stoichweb as sw


class RandomWeb:
    """Producers and consumers, with type I or II intake, self-limitation, and maybe a nutrient.

    The nutrient is a pool that producers take up, or a total that sets their quota.
    """

    def __init__(self, seed, size=None):
        random = np.random.default_rng(seed)
        self.size = size or int(random.integers(4, 6))
        self.nutrient = random.choice(["none", "pool", "quota"])
        self.species = self.size - int(self.nutrient == "pool")
        self.producers = 1 if self.nutrient == "quota" else int(random.integers(1, 3))
        self.foods = {
            i: sorted(random.choice(i, min(i, random.choice([1, 1, 2])), replace=False).tolist())
            for i in range(self.producers, self.species)
        }
        self.saturates = random.random(self.species) < random.choice([0.6, 1])
        self.crowded = random.random(self.species) < random.choice([0.5, 1])
        self.names = [f"x{i}" for i in range(self.species)] + ["R"] * (self.size - self.species)
        self.values = {}

        def draw(name, typical):
            return self.values.setdefault(name, typical * 2 ** random.uniform(-1, 1))

        self.growth([1.0] * self.size, draw, min)

    def growth(self, x, p, least):
        """Return each species' per-capita growth, then the pool's rate. `p` gives parameters."""
        g = [0] * self.size
        for i in range(self.producers):
            if self.nutrient == "pool":
                uptake = p(f"r{i}", 1) * x[-1] / (p(f"k{i}", 1) + x[-1])
                g[i] += (
                    uptake - p(f"m{i}", 0.1) - (p(f"c{i}", 0.05) * x[i] if self.crowded[i] else 0)
                )
                g[-1] -= p(f"q{i}", 0.3) * uptake * x[i]
            else:
                rivals = sum(p(f"w{i}", 0.4) * x[j] for j in range(self.producers) if j != i)
                g[i] += p(f"r{i}", 1) * (1 - (x[i] + rivals) / p(f"K{i}", 3))
        if self.nutrient == "pool":
            g[-1] += p("D", 0.2) * (p("S", 6) - x[-1])
        for i, foods in self.foods.items():
            attack = {j: p(f"a{i}{j}", 0.8) for j in foods}
            handling = p(f"h{i}", 0.5) if self.saturates[i] else 0
            busy = 1 + handling * sum(a * x[j] for j, a in attack.items())
            for j, a in attack.items():
                food = x[j]
                if self.nutrient == "quota" and j == 0:
                    food = least(food, (p("T", 3) - x[i]) / p(f"n{i}", 1.5))
                g[i] += p(f"e{i}", 0.5) * a * food / busy
                g[j] -= a * x[i] / busy
            g[i] -= p(f"m{i}", 0.1) + (p(f"c{i}", 0.05) * x[i] if self.crowded[i] else 0)
        return g

    def model(self):
        def rates(_, v):
            x = [v[name] for name in self.names]
            g = self.growth(x, lambda name, _: v[name], sympy.Min)
            return {n: g[i] * (1 if n == "R" else x[i]) for i, n in enumerate(self.names)}

        body = {name: (sw.Pool if name == "R" else sw.Species)(name) for name in self.names}
        body |= {name: sw.Parameter(value, name) for name, value in self.values.items()}
        return type("Web", (sw.Model,), {**body, "rates": rates})()

    def samples(self, count):
        """Return columns in which every parameter varies by up to a factor of two."""
        random = np.random.default_rng(0)
        return {name: x * 2 ** random.uniform(-1, 1, count) for name, x in self.values.items()}

    def faces(self):
        """Yield the states that are present, wherever each consumer has some food."""
        for present in itertools.product([False, True], repeat=self.species):
            if all(any(present[j] for j in self.foods[i]) for i in self.foods if present[i]):
                yield [i for i in range(self.size) if i >= self.species or present[i]]

    def search(self, values, starts):
        """Find equilibria with scipy.optimize.root, in logarithms, from some starts a face."""
        pool = np.random.default_rng(0).uniform(-3, 2, (starts, self.size))
        found = []
        for face in self.faces():

            def embed(logs, face=face):
                state = [0.0] * self.size
                for i, value in zip(face, logs.tolist(), strict=True):
                    state[i] = math.exp(min(max(value, -40), 40))
                return state

            def residual(logs, face=face):
                g = self.growth(embed(logs), lambda name, _: values[name], min)
                return [g[i] for i in face]

            if not face:
                found.append([0.0] * self.size)
            for start in pool if face else []:
                solution = root(residual, start[face], tol=1e-12)
                if abs(solution.fun).max() < 1e-10 and abs(solution.x).max() < 15:
                    state = embed(solution.x)
                    if not any(all(map(is_close, state, other)) for other in found):
                        found.append(state)
        return found


def is_close(a, b):
    return math.isclose(a, b, rel_tol=1e-6)
