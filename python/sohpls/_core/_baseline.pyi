# The headers in cpp/include/sohpls say what each function does. _avx2 has the same functions.
from typing import TypeAlias

from sohpls._arrays import Floats, Terms

_PlsFit: TypeAlias = tuple[Floats, Floats, Floats, Floats, float]

FIRST_UNITS: int
SECOND_UNITS: int

def cpu_has_avx2_fma() -> bool: ...
def enumerate_block(caps: Terms, table_degree: int, i: int, d: int, /) -> Terms: ...
def leading_terms(
    factors: Floats, levels: Floats, degree: int, order: int, count: int, /
) -> Terms: ...
def tabulate(
    points: Floats, slope: Floats, shift: Floats, carry: Floats, threads: int, /
) -> Floats: ...
def evaluate_terms(table: Floats, terms: Terms, threads: int, /) -> Floats: ...
def project_terms(table: Floats, terms: Terms, weights: Floats, threads: int, /) -> Floats: ...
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
def multiply(left: Floats, right: Floats, threads: int, /) -> Floats: ...
def cross_product(rows: Floats, lower: bool, threads: int, /) -> Floats: ...
def inverse_factor(matrix: Floats, threads: int, /) -> Floats: ...
def whitened_norms(factor: Floats, rows: Floats, threads: int, /) -> Floats: ...
def matern(points: Floats, anchors: Floats, smooth: bool, threads: int, /) -> Floats: ...
def predict_networks(features: Floats, weights: Floats, threads: int, /) -> Floats: ...
def move_network(
    features: Floats,
    values: Floats,
    precision: float,
    slopes: Floats,
    gradients: Floats,
    gradient_precisions: Floats,
    weights: Floats,
    momentum: Floats,
    step_sizes: Floats,
    prior_precisions: Floats,
    linear_precision: Floats,
    linear_noise: Floats,
    leaps: int,
    /,
) -> tuple[Floats, Floats, float, Floats, Floats]: ...
def pls_columns(columns: Floats, response: Floats, components: int, /) -> _PlsFit: ...
def pls_gram(gram: Floats, response: Floats, components: int, /) -> _PlsFit: ...
