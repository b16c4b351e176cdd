# The headers in cpp/include/sohpls say what each function does. Every build has the same ones.
from collections.abc import Callable
from typing import TypeAlias

from sohpls._base.arrays import Bools, Floats, Terms

_PlsFit: TypeAlias = tuple[Floats, Floats, Floats, Floats, float]

FIRST_UNITS: int
SECOND_UNITS: int
SURVEY_DEGREE: int
MOST_DIRECTIONS: int

def cpu_has_avx2_fma() -> bool: ...
def cpu_has_avx512() -> bool: ...
def call_while_waiting(listener: Callable[[], None], /) -> None: ...
def column_extremes(rows: Floats, threads: int, /) -> Floats: ...
def scaled_columns(
    rows: Floats, places: Terms, logs: Floats, centres: Floats, scales: Floats, threads: int, /
) -> Floats: ...
def piecewise_polynomial(
    points: Floats, coefficients: Floats, start: float, width: float, /
) -> Floats: ...
def enumerate_block(caps: Terms, table_degree: int, i: int, d: int, /) -> Terms: ...
def leading_terms(
    factors: Floats, levels: Floats, degree: int, order: int, count: int, /
) -> Terms: ...
def tabulate(
    points: Floats, slope: Floats, shift: Floats, carry: Floats, threads: int, /
) -> Floats: ...
def distinct_terms(terms: Terms, /) -> tuple[Terms, Terms]: ...
def term_orders(terms: Terms, /) -> Terms: ...
def term_degrees(terms: Terms, degree: int, /) -> Terms: ...
def largest_terms(terms: Terms, values: Floats, count: int, /) -> Terms: ...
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
def least_squares(columns: Floats, response: Floats, threads: int, /) -> tuple[Floats, Floats]: ...
def lumped_posterior(
    table: Floats,
    terms: Terms,
    others: Floats,
    response: Floats,
    variances: Floats,
    noise: float,
    /,
) -> Posterior | None: ...
def survey_round(
    prior: Prior,
    table: Floats,
    response: Floats,
    extra_noise: Floats,
    noise: float,
    threads: int,
    /,
) -> tuple[Floats, float, float]: ...
def link_values(s: Floats, exponents: Terms, coefficients: Floats, /) -> Floats: ...
def are_independent(directions: Floats, u: Floats, /) -> bool: ...
def whitened_norms(factor: Floats, rows: Floats, threads: int, /) -> Floats: ...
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

class Evidence:
    def __init__(self, used: Floats, expected: Floats, /) -> None: ...
    def pooled(self, groups: Terms, /) -> Evidence: ...
    def step(self) -> tuple[Floats, Floats]: ...

class Posterior:
    coefficients: Floats
    evidence: Evidence
    determined: Floats
    residual: Floats
    noise_used: float
    noise: float
    error: float
    def __init__(
        self,
        variances: Floats,
        whitened: Floats,
        determined: Floats,
        residual: Floats,
        noise: float,
        freedom: float,
        free: Floats,
        /,
    ) -> None: ...
    def left_out(self) -> Floats: ...

class LinearModel:
    def __init__(
        self, columns: Floats, response: Floats, extra_noise: Floats | None, threads: int, /
    ) -> None: ...
    def posterior(self, variances: Floats, noise: float, /) -> Posterior: ...

class Prior:
    effects: Floats
    parts: Floats
    def __init__(
        self, numbers: Terms, sizes: Floats, start: Floats, degree: int, order: int, /
    ) -> None: ...
    def resume(self, effects: Floats, /) -> None: ...
    def places(self, terms: Terms, /) -> Terms: ...
    def log_variances(self, places: Terms, /) -> Floats: ...
    def fit(self, places: Terms, steps: Floats, weights: Floats, /) -> None: ...

class TermList:
    terms: Terms
    main_effects: Floats
    residual: Floats
    noise: float
    error: float
    determined_count: int
    def __init__(
        self,
        prior: Prior,
        table: Floats,
        response: Floats,
        least_noise: float,
        extra_noise: Floats | None,
        scattered: bool,
        main_effects: Floats,
        noise: float,
        error: float,
        /,
    ) -> None: ...
    def resume(self, earlier: TermList, /) -> None: ...
    def relist(self, offered: Terms, filter: Callable[[Terms], Bools] | None, /) -> None: ...
    def iterate(
        self, rounds: int, solver: Callable[[Floats, float], Posterior] | None, threads: int, /
    ) -> tuple[float, Terms, Floats, float, Floats, Floats]: ...
    def products(self) -> Floats: ...
    def columns(self, threads: int, /) -> Floats: ...
    def share_above(self, degree: int, /) -> float: ...
    def largest_first(self) -> Terms: ...
    def worth_listing(self, ranked: Terms, count: int, /) -> Terms: ...

class RidgeProblem:
    def __init__(
        self, u: Floats, response: Floats, least_noise: float, extra_noise: Floats | None, /
    ) -> None: ...

class Descent:
    directions: Floats
    coordinates: Floats
    exponents: Terms
    link_coefficients: Floats
    term_coefficients: Floats
    residual: Floats
    noise: float
    error: float
    def __init__(
        self,
        problem: RidgeProblem,
        used: Bools,
        start: Floats,
        terms: Floats,
        noise: float,
        centred: bool,
        threads: int,
        /,
    ) -> None: ...
    def run(self, threads: int, /) -> Descent: ...
    def with_terms(self, more: Floats, /) -> Descent: ...
    def on_all_runs(self, threads: int, /) -> Descent: ...
    def link_fitted_to(self, chosen: Bools, threads: int, /) -> Floats: ...
