"""Design problems whose probabilities at any design are known, or can be sampled cheaply."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import sohpls


class Problem(NamedTuple):
    model: Callable[[Any], Any]
    laws: dict[str, Any]
    design: dict[str, tuple[float, float]]
    cost: Callable[[dict[str, float]], float]
    limits: list[float]  # for each output, the greatest probability that it is below 0
    max_runs: int
    least_cost: float | None = None  # in closed form, or by sampling the true model

    def optimize(self, seed: int, **settings: Any) -> sohpls.OptimalDesign:
        limits = [(sohpls.below(k, 0), limit) for k, limit in enumerate(self.limits)]
        stated = {"design": self.design, "cost": self.cost, "limits": limits, "seed": seed}
        return sohpls.optimize_design(
            self.model, self.laws, **stated | {"max_runs": self.max_runs} | settings
        )

    def probabilities(self, design: dict[str, float], draws: int = 10**6) -> Any:
        """By plain sampling of the true model."""
        moved = {
            name: type(law)(mean=mean, std=law.std) if isinstance(law, sohpls.Marginal) else mean
            for name, mean in design.items()
            for law in [self.laws[name]]
        }
        inputs, rng, size = sohpls.Inputs(self.laws | moved), np.random.default_rng(0), 20_000
        parts = (inputs.sample(size, seed=rng, design="random") for _ in range(draws // size))
        return np.mean([(self.model(X) < 0).reshape(size, -1).mean(axis=0) for X in parts], axis=0)


def column() -> Problem:
    """The least square section that does not buckle. Its side is known in closed form."""
    moments = {"k": (0.6, 0.1), "E": (1e4, 0.05), "L": (3000, 0.01)}
    laws = {name: sohpls.Lognormal(mean=m, std=m * cov) for name, (m, cov) in moments.items()}

    def margin(X: Any) -> Any:
        k, E, L, a = X.T
        return k * math.pi**2 * E * a**4 / (12 * L**2) - 1.4622e6

    return Problem(
        margin, {**laws, "a": 200}, {"a": (150, 350)}, lambda d: d["a"], [0.05], 80, 238.45
    )


def three_limits() -> Problem:
    """Youn and Choi's two means under three nonlinear limits (2004)."""

    def margins(X: Any) -> Any:
        a, b = X.T
        second = (a + b - 5) ** 2 / 30 + (a - b - 12) ** 2 / 120 - 1
        return np.column_stack([a**2 * b / 20 - 1, second, 80 / (a**2 + 8 * b + 5) - 1])

    laws = dict.fromkeys("ab", sohpls.Normal(mean=5, std=0.3))
    design = dict.fromkeys("ab", (2, 8))
    return Problem(margins, laws, design, lambda d: d["a"] + d["b"], [0.00135] * 3, 80, 6.729)


def wavy() -> Problem:
    """Lee and Jung's problem (2008), whose feasible designs lie in separate regions."""

    def margins(X: Any) -> Any:
        a, b = X.T
        return np.column_stack([-a * np.sin(4 * a) - 1.1 * b * np.sin(2 * b), a + b - 3])

    def distance(design: dict[str, float]) -> float:
        return (design["a"] - 3.7) ** 2 + (design["b"] - 4) ** 2

    laws = dict.fromkeys("ab", sohpls.Normal(mean=2, std=0.1))
    return Problem(margins, laws, {"a": (0, 3.7), "b": (0, 4)}, distance, [0.02275] * 2, 80, 1.326)


def plane_truss() -> Problem:
    """The sections of the chords and of the diagonals in each half, as multiples of the case's."""
    case = sohpls.cases.plane_truss()
    names = ["inner chords", "inner diagonals", "outer chords", "outer diagonals"]
    bars = np.arange(32)
    groups, lengths = 2 * (bars >= 16) + bars % 2, [1, math.sqrt(2)] * 2

    def margin(X: Any) -> Any:
        # A bar's stiffness is its modulus times its section.
        moduli = X[:, :32] * X[:, 40:][:, groups]
        return case.threshold - case.model(np.hstack([moduli, X[:, 32:40]]))

    def volume(design: dict[str, float]) -> float:
        return float(np.average([design[name] for name in names], weights=lengths))

    laws = {name: case.inputs[name] for name in case.inputs} | dict.fromkeys(names, 1)
    design = dict(zip(names, [(0.8, 2), (0.2, 1), (0.2, 1), (0.2, 1)], strict=True))
    return Problem(margin, laws, design, volume, [1e-3], 300)
