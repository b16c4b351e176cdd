# The headers in cpp/include/sohpls say what each function does. _avx2 has the same functions.
from collections.abc import Callable
from typing import TypeAlias

from sohpls._base.arrays import Floats, Terms

_PlsFit: TypeAlias = tuple[Floats, Floats, Floats, Floats, float]
_Posterior: TypeAlias = tuple[Floats, float, Floats, Floats, Floats]

FIRST_UNITS: int
SECOND_UNITS: int

def cpu_has_avx2_fma() -> bool: ...
def call_while_waiting(listener: Callable[[], None], /) -> None: ...
def column_extremes(rows: Floats, threads: int, /) -> Floats: ...
def scaled_columns(
    rows: Floats, places: Terms, logs: Floats, centres: Floats, scales: Floats, threads: int, /
) -> Floats: ...
def enumerate_block(caps: Terms, table_degree: int, i: int, d: int, /) -> Terms: ...
def leading_terms(
    factors: Floats, levels: Floats, degree: int, order: int, count: int, /
) -> Terms: ...
def tabulate(
    points: Floats, slope: Floats, shift: Floats, carry: Floats, threads: int, /
) -> Floats: ...
def distinct_terms(terms: Terms, /) -> tuple[Terms, Terms]: ...
def sum_over_factors(values: Floats, terms: Terms, /) -> Floats: ...
def evaluate_terms(table: Floats, terms: Terms, threads: int, /) -> Floats: ...
def project_terms(table: Floats, terms: Terms, weights: Floats, threads: int, /) -> Floats: ...
def sum_terms(table: Floats, terms: Terms, coefficients: Floats, threads: int, /) -> Floats: ...
def predict_terms(
    points: Floats,
    slope: Floats,
    shift: Floats,
    carry: Floats,
    terms: Terms,
    coefficients: Floats,
    threads: int,
    /,
) -> Floats: ...
def combine_grams(
    table: Floats, degree: int, order: int, levels: Floats, threads: int, /
) -> Floats: ...
def predict_dual(
    table: Floats, anchors: Floats, degree: int, order: int, duals: Floats, threads: int, /
) -> Floats: ...
def variance_shares(
    table: Floats, degree: int, order: int, duals: Floats, threads: int, /
) -> tuple[Floats, Floats]: ...
def kernel_shares(
    table: Floats,
    degree: int,
    order: int,
    levels: Floats,
    dual: Floats,
    precision: Floats,
    threads: int,
    /,
) -> tuple[Floats, Floats]: ...
def multiply(left: Floats, right: Floats, transposed: bool, threads: int, /) -> Floats: ...
def cross_product(rows: Floats, lower: bool, threads: int, /) -> Floats: ...
def row_products(rows: Floats, threads: int, /) -> Floats: ...
def inverse_factor(matrix: Floats, threads: int, /) -> Floats: ...
def noisy_factor(covariance: Floats, noise: float, threads: int, /) -> tuple[Floats, float]: ...
def solve_factored(factor: Floats, vector: Floats, /) -> Floats: ...
def posterior_among_terms(
    columns: Floats,
    normal: Floats,
    response: Floats,
    variances: Floats,
    noise: float,
    threads: int,
    /,
) -> _Posterior: ...
def posterior_among_runs(
    columns: Floats, response: Floats, variances: Floats, noise: float, threads: int, /
) -> _Posterior: ...
def link_terms(s: Floats, exponents: Terms, /) -> Floats: ...
def whitened_norms(factor: Floats, rows: Floats, threads: int, /) -> Floats: ...
def fit_effects(
    numbers: Terms,
    sizes: Floats,
    values: Floats,
    places: Terms,
    gaps: Floats,
    weights: Floats,
    steps: int,
    /,
) -> Floats: ...
def sum_over_scales(
    squared_scores: Floats, log_signals: Floats, scales: Floats, weights: Floats, /
) -> tuple[Floats, Floats, Floats]: ...
def matern(points: Floats, anchors: Floats, smooth: bool, threads: int, /) -> Floats: ...
def autoregress(
    forcing: Floats,
    whitening: Floats,
    bounds: Floats,
    linear: Floats,
    curved: Floats,
    threads: int,
    /,
) -> Floats: ...
def predict_networks(
    features: Floats, places: Terms, weights: Floats, beta: Floats, single: bool, threads: int, /
) -> Floats: ...
def sample_network(
    features: Floats,
    values: Floats,
    slopes: Floats,
    gradients: Floats,
    relevance: Floats,
    least_noise: float,
    hopeless: float,
    leaps: int,
    burn_in: int,
    draws: int,
    thinning: int,
    seed: int,
    /,
) -> tuple[Floats, Floats, Floats]: ...
def appraise_network(
    features: Floats,
    values: Floats,
    slopes: Floats,
    gradients: Floats,
    precisions: Floats,
    linear_variances: Floats,
    weights: Floats,
    normals: Floats,
    /,
) -> tuple[float, Floats, Floats, Floats]: ...
def pls_columns(columns: Floats, response: Floats, components: int, /) -> _PlsFit: ...
def pls_gram(gram: Floats, response: Floats, components: int, /) -> _PlsFit: ...
