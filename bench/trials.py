"""Random problems: a model, its inputs' laws, a kind of output and a design, all from one seed."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

import layouts
import sohpls

Model = Callable[[np.ndarray], np.ndarray]
ORDINARY = ("sobol", "lhs", "random")
DESIGNS = (
    *ORDINARY,
    *("one at a time", "factorial", "orthogonal array", "response surface", "sparse grid"),
    *("saltelli", "morris", "few levels", "correlated", "constrained", "other law"),
)
OUTPUTS = ("plain", "floor", "cap", "rounded", "noisy", "skewed", "wild")
_LAWS = {
    "uniform": lambda: [stats.uniform(-1, 2), stats.uniform(10, 5)],
    "normal": lambda: [stats.norm(0, 1), stats.norm(200, 10)],
    "skewed": lambda: [stats.lognorm(0.3), stats.gumbel_r(5), stats.gamma(4), stats.weibull_min(2)],
    "bounded": lambda: [stats.beta(2, 5), stats.triang(0.3), stats.truncnorm(-1, 2)],
    "discrete": lambda: [stats.poisson(4), stats.bernoulli(0.3), stats.norm(), stats.uniform()],
}
LAWS = tuple(_LAWS)
# Functions of a standardised input. The last three are not smooth, or not tame.
_SHAPES: list[Model] = [
    *3 * [lambda t: t],
    *(lambda t: t**2 / 2, lambda t: t**3 / 4, lambda t: np.exp(t / 2), np.tanh, np.sin),
    *(np.abs, lambda t: np.sin(2.5 * t), lambda t: 1.0 * (t > 0.6)),
]


@dataclass(frozen=True, eq=False)
class Trial:
    kinds: tuple[str, str, str]  # of design, law and output
    laws: list  # SciPy's, so that the true answers owe nothing to sohpls
    active: np.ndarray  # the inputs that the model reads
    model: Model  # of the active inputs, without noise
    X: np.ndarray
    y: np.ndarray

    @property
    def inputs(self) -> sohpls.Inputs:
        return sohpls.Inputs(self.laws)


def physical(laws: list, unit: np.ndarray) -> np.ndarray:
    return np.column_stack([law.ppf(column) for law, column in zip(laws, unit.T, strict=True)])


def make_trial(seed: int, designs: tuple[str, ...] = DESIGNS, wild: bool = True) -> Trial:
    """The kinds of design come in turn. All else is drawn."""
    rng = np.random.default_rng([seed, len(designs)])
    design, law = designs[seed % len(designs)], str(rng.choice(LAWS))
    output = str(rng.choice(OUTPUTS[:1] * 3 + OUTPUTS[1 : None if wild else -1]))
    unit = _design(design, rng)
    choices = _LAWS[law]()
    laws = [choices[k] for k in rng.integers(len(choices), size=unit.shape[1])]
    # A grid's outer levels lie on the bounds, or else about two standard deviations out.
    margins = np.array([1e-12 if np.isfinite(law.support()).all() else 0.02 for law in laws])
    on_grid = (unit == 0).any(axis=0) | (unit == 1).any(axis=0)
    X = physical(laws, np.where(on_grid, margins + (1 - 2 * margins) * unit, unit))
    active = np.sort(rng.permutation(len(laws))[: rng.integers(2, 9)])
    own = [laws[j] for j in active]
    model = _shaped(_sum_of_products(own, rng), output, own, rng)
    y = model(X[:, active])
    if output == "noisy":
        y = y + rng.uniform(0.02, 0.2) * y.std() * rng.standard_normal(len(y))
    if output == "wild":
        y[rng.integers(len(y))] = rng.choice([-9999, 1e10, -1e100, y.mean() + 12 * y.std()])
    return Trial((design, law, output), laws, active, model, X, y)


def _sum_of_products(laws: list, rng: np.random.Generator) -> Model:
    count = len(laws)
    centres, scales = np.array([(law.mean(), law.std()) for law in laws]).T
    members = [[j] for j in range(count)]
    members += [rng.permutation(count)[: rng.choice([2, 2, 3])] for _ in range(rng.integers(4))]
    shapes = _SHAPES[: rng.choice([3, 8, len(_SHAPES)])]
    terms = [
        (rng.normal() * 0.75 ** (k % count), [(j, shapes[rng.integers(len(shapes))]) for j in held])
        for k, held in enumerate(members)
    ]

    def model(X: np.ndarray) -> np.ndarray:
        t = (X - centres) / scales
        return sum(weight * math.prod(f(t[:, j]) for j, f in factors) for weight, factors in terms)

    return model


def _shaped(model: Model, output: str, laws: list, rng: np.random.Generator) -> Model:
    y = model(physical(laws, rng.random((4000, len(laws)))))
    level, spread = np.quantile(y, rng.uniform(0.15, 0.85)), y.std()
    shape = {
        "floor": lambda y: np.maximum(y - level, 0),
        "cap": lambda y: np.minimum(y, level),
        "rounded": lambda y: np.round(y / spread * 5) / 5,
        "skewed": lambda y: np.exp(1.5 * np.arcsinh((y - level) / spread / 2)),
    }.get(output, lambda y: y)
    return lambda X: shape(model(X))


def _design(kind: str, rng: np.random.Generator) -> np.ndarray:
    inputs, few = int(rng.choice([3, 5, 8, 12, 20, 40])), int(rng.integers(3, 7))
    runs = int(rng.integers(30, 100) + inputs * rng.uniform(1, 4))
    match kind:
        case "one at a time":
            return layouts.one_at_a_time(min(inputs, 12), int(rng.choice([3, 5, 9, 15])))
        case "factorial":
            sizes = [(2, 6), (2, 11), (2, 15), (3, 4), (3, 6), (4, 2), (4, 3), (5, 3), (7, 2)]
            return layouts.full_factorial(*sizes[rng.integers(len(sizes))])
        case "orthogonal array":
            sizes = [(7, 2, 4), (15, 2, 5), (20, 2, 6), (9, 3, 3), (20, 3, 4), (8, 11, 2)]
            return layouts.orthogonal_array(*sizes[rng.integers(len(sizes))])
        case "response surface":
            return (layouts.central_composite if rng.random() < 0.5 else layouts.box_behnken)(few)
        case "sparse grid":
            return layouts.sparse_grid(few, 2 if few > 4 else 3)
        case "saltelli":
            return layouts.saltelli(min(inputs, 20), max(4, 250 // (inputs + 2)), rng)
        case "morris":
            levels = int(rng.choice([4, 6, 10]))
            return layouts.morris(min(inputs, 20), max(5, 150 // (inputs + 1)), levels, rng)
    cube = sohpls.Inputs(inputs * [sohpls.Uniform(0, 1)])
    unit = cube.sample(runs, seed=rng, design=kind if kind in ORDINARY else rng.choice(ORDINARY))
    some = rng.random(inputs) < 0.4
    match kind:
        case "few levels":
            levels = rng.integers(2, 14, size=inputs)
            return np.where(some, np.floor(unit * levels) / (levels - 1), unit)
        case "correlated":
            shared = rng.uniform(0.1, 0.7) * (some | (rng.random() < 0.5))
            factor = rng.standard_normal((runs, 1))
            return ndtr(np.sqrt(1 - shared) * ndtri(unit) + np.sqrt(shared) * factor)
        case "constrained":
            unit = rng.random((3 * runs, inputs))
            measure = (unit[:, :few] - 0.5) ** rng.choice([1, 2])
            return unit[np.sort(np.argsort(measure.sum(axis=1))[:runs])]
        case "other law":
            return np.where(
                some, ndtr(ndtri(unit) * rng.uniform(0.4, 1.4) + rng.normal() / 3), unit
            )
    return unit
