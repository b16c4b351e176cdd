"""Test functions from the sensitivity literature, and the paper's cases, in one form."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

import sohpls
from sohpls import Gumbel, Inputs, Lognormal, Normal, Uniform

STANDARD = Normal(mean=0, std=1)
CASES = ("beam", "plane_truss", "spatial_truss")


@dataclass(frozen=True)
class Problem:
    inputs: Inputs
    model: Callable[[np.ndarray], np.ndarray]


def _boxes(*bounds: tuple[float, float]) -> Inputs:
    return Inputs([Uniform(*pair) for pair in bounds])


def ishigami() -> Problem:
    def model(X: np.ndarray) -> np.ndarray:
        return np.sin(X[:, 0]) * (1 + 0.1 * X[:, 2] ** 4) + 7 * np.sin(X[:, 1]) ** 2

    return Problem(_boxes(*3 * [(-np.pi, np.pi)]), model)


def borehole() -> Problem:
    def model(X: np.ndarray) -> np.ndarray:
        rw, r, tu, hu, tl, hl, length, kw = X.T
        log = np.log(r / rw)
        return (
            2
            * np.pi
            * tu
            * (hu - hl)
            / (log * (1 + 2 * length * tu / (log * rw**2 * kw) + tu / tl))
        )

    bounds = [(0.05, 0.15), (100, 50000), (63070, 115600), (990, 1110), (63.1, 116), (700, 820)]
    return Problem(_boxes(*bounds, (1120, 1680), (9855, 12045)), model)


def sobol_g(count: int = 8) -> Problem:
    a = np.array([0, 1, 4.5, 9, *[99] * (count - 4)])
    return Problem(
        _boxes(*count * [(0, 1)]), lambda X: ((abs(4 * X - 2) + a) / (1 + a)).prod(axis=1)
    )


def oakley_ohagan() -> Problem:
    """Their form and sizes of coefficient (five weak, five middling, five strong inputs), with
    coefficients drawn here."""
    rng = np.random.default_rng(2004)
    a = np.repeat([0.1, 0.4, 1.0], 5) * rng.uniform(0.5, 1.3, (3, 15))
    matrix = rng.normal(0, 0.3, (15, 15))

    def model(X: np.ndarray) -> np.ndarray:
        return X @ a[0] + np.sin(X) @ a[1] + np.cos(X) @ a[2] + ((X @ matrix) * X).sum(axis=1)

    return Problem(Inputs(15 * [STANDARD]), model)


def dense_quadratic(count: int = 100) -> Problem:
    """Every linear and quadratic term is present. The quadratic ones hold 15% of the variance."""
    rng = np.random.default_rng(count)
    linear, matrix = rng.normal(size=count), rng.normal(size=(count, count)) * 0.42 / count**0.5
    return Problem(
        Inputs(count * [STANDARD]), lambda X: X @ linear + ((X @ matrix) * X).sum(axis=1)
    )


def high_dimensional(count: int = 100) -> Problem:
    """The 100-input function of the sparse-chaos benchmark of Luethen, Marelli and Sudret."""
    k = np.arange(1, count + 1)

    def model(X: np.ndarray) -> np.ndarray:
        sums = (-5 * X + X**3 + np.log(X**2 + X**4) / 3) @ k / count
        pairs = X[:, 0] * X[:, 1] ** 2 + X[:, 1] * X[:, 3] - X[:, 2] * X[:, 4]
        return 3 + sums + pairs + X[:, 50] + X[:, 49] * X[:, 53] ** 2

    return Problem(_boxes(*[(1, 3) if j == 20 else (1, 2) for j in k]), model)


def wing_weight() -> Problem:
    def model(X: np.ndarray) -> np.ndarray:
        area, fuel, aspect, sweep, pressure, taper, thickness, load, weight, paint = X.T
        cos = np.cos(np.radians(sweep))
        shape = (aspect / cos**2) ** 0.6 * taper**0.04 * (100 * thickness / cos) ** -0.3
        loading = fuel**0.0035 * pressure**0.006 * (load * weight) ** 0.49
        return 0.036 * area**0.758 * shape * loading + area * paint

    bounds = [(150, 200), (220, 300), (6, 10), (-10, 10), (16, 45), (0.5, 1), (0.08, 0.18)]
    return Problem(_boxes(*bounds, (2.5, 6), (1700, 2500), (0.025, 0.08)), model)


def friedman(count: int = 100) -> Problem:
    def model(X: np.ndarray) -> np.ndarray:
        a, b, c, d, e = X[:, :5].T
        return 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e

    return Problem(_boxes(*count * [(0, 1)]), model)


def morris() -> Problem:
    """Morris's function of 20 inputs, with the fixed coefficients of Blatman and Sudret."""
    k = np.arange(1, 21)
    linear = np.where(k <= 10, 20, (-1.0) ** k)
    pairs = np.triu(np.where((k <= 6) & (k[:, None] <= 6), -15, (-1.0) ** (k + k[:, None])), 1)

    def model(X: np.ndarray) -> np.ndarray:
        w = 2 * np.where(np.isin(k, (3, 5, 7)), 1.1 * X / (X + 0.1), X) - 1
        p1, p2, p3 = ((w[:, :5] ** power).sum(axis=1) for power in (1, 2, 3))
        triples = (p1**3 - 3 * p1 * p2 + 2 * p3) / 6
        return w @ linear + ((w @ pairs) * w).sum(axis=1) - 10 * triples + 5 * w[:, :4].prod(axis=1)

    return Problem(_boxes(*20 * [(0, 1)]), model)


def scattered_polynomial(count: int = 40) -> Problem:
    """Cubic terms whose inputs have no effect alone: the worst case for a relevance prior."""
    rng = np.random.default_rng(count)
    places = np.array([rng.choice(count, 3, replace=False) for _ in range(8)])
    weights = rng.uniform(0.5, 2, 8)
    return Problem(_boxes(*count * [(-1, 1)]), lambda X: X[:, places].prod(axis=2) @ weights)


def load_resistance(count: int = 100) -> Problem:
    """A sum of Gumbel loads, of falling weight, over the root of a sum of lognormal strengths."""
    half = count // 2
    weights = 1 / np.arange(1, half + 1)
    inputs = Inputs(half * [Gumbel(mean=1, std=0.3)] + half * [Lognormal(mean=1, std=0.4)])
    return Problem(inputs, lambda X: X[:, :half] @ weights / np.sqrt(X[:, half:] @ weights**2))


def largest_of_four(count: int = 10) -> Problem:
    """Kinks in unbounded inputs, which suit no polynomial."""
    return Problem(Inputs(count * [STANDARD]), lambda X: X[:, :4].max(axis=1))


def _oblique(count: int) -> tuple[Inputs, np.ndarray]:
    """Uniform inputs, and two weighted sums of them that each have variance 1."""
    j = np.arange(1, count + 1)
    weights = np.array([1 + j % 3, np.cos(j)])
    return _boxes(*count * [(-1, 1)]), 3**0.5 * weights / np.linalg.norm(weights, axis=1)[:, None]


def one_direction(count: int = 30) -> Problem:
    inputs, (s, _) = _oblique(count)
    return Problem(inputs, lambda X: np.tanh(X @ s) + 0.3 * (X @ s) ** 2)


def two_directions(count: int = 30) -> Problem:
    inputs, (s, t) = _oblique(count)
    return Problem(inputs, lambda X: np.exp(0.4 * X @ s) * (2 + np.sin(X @ t)))


def problem(name: str) -> Problem:
    if name in CASES:
        case = getattr(sohpls.cases, name)()
        return Problem(case.inputs, case.model)
    return FUNCTIONS[name]()


FUNCTIONS: dict[str, Callable[[], Problem]] = {
    function.__name__: function
    for function in (
        *(ishigami, borehole, sobol_g, oakley_ohagan, dense_quadratic, high_dimensional),
        *(wing_weight, friedman, morris, scattered_polynomial, load_resistance, largest_of_four),
        *(one_direction, two_directions),
    )
}


def correlated_truss() -> Problem:
    """The plane truss, with copula correlations of 0.3 among its moduli and 0.5 among its loads."""
    case = sohpls.cases.plane_truss()
    matrix = block_diag(0.3 + 0.7 * np.eye(32), 0.5 + 0.5 * np.eye(8))
    laws = {name: case.inputs[name] for name in case.inputs}
    return Problem(Inputs(laws, correlation=matrix, correlation_kind="copula"), case.model)


def top_nodes() -> Problem:
    """The spatial truss, with the sway of each of its four top nodes in place of the largest."""
    case = sohpls.cases.spatial_truss()
    truss = case._displacement
    return Problem(case.inputs, lambda X: truss.displacements(X).T)
