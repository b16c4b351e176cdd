"""Other libraries' fits, each as a function from runs to a predictor of physical inputs."""

import math
import warnings
from collections.abc import Callable, Iterator
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.polynomial import hermite_e, legendre
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import factorial, ndtr, ndtri

import sohpls

Predictor = Callable[[np.ndarray], np.ndarray]


def openturns_distribution(inputs: sohpls.Inputs) -> Any:
    import openturns as ot

    def convert(law: Any) -> Any:
        if isinstance(law, sohpls.Uniform):
            return ot.Uniform(law.lower, law.upper)
        if isinstance(law, sohpls.Lognormal):
            return ot.LogNormal(law.log_mean, law.log_std)
        if isinstance(law, sohpls.Gumbel):
            return ot.GumbelMuSigma(law.mean, law.std).getDistribution()
        return ot.Normal(law.mean, law.std)

    return ot.JointDistribution([convert(inputs[name]) for name in inputs])


def _openturns_polynomials(inputs: sohpls.Inputs) -> Any:
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    return ot.OrthogonalProductPolynomialFactory(
        [ot.LegendreFactory() if flat else ot.HermiteFactory() for flat in _uniform_columns(inputs)]
    )


def openturns_lars(inputs: sohpls.Inputs, X: np.ndarray, y: np.ndarray, degree: int) -> Predictor:
    """Hybrid LARS with the corrected leave-one-out error, on the basis that SOHPLS uses."""
    import openturns as ot

    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    algorithm = ot.FunctionalChaosAlgorithm(
        ot.Sample(X),
        ot.Sample(y[:, None]),
        openturns_distribution(inputs),
        ot.FixedStrategy(_openturns_polynomials(inputs), math.comb(len(inputs) + degree, degree)),
        ot.LeastSquaresStrategy(selection),
    )
    algorithm.run()
    model = algorithm.getResult().getMetaModel()
    return lambda new: np.asarray(model(ot.Sample(new)))[:, 0]


def _hyperbolic_terms(count: int, budget: float, q: float) -> Iterator[tuple[int, ...]]:
    """The terms with sum of degree^q within the budget, in the form that `_columns` takes."""
    yield ()
    for last in range(count if budget > 1 - 1e-9 else 0):
        for n in range(1, int((budget + 1e-9) ** (1 / q)) + 1):
            yield from ((*rest, *n * [last]) for rest in _hyperbolic_terms(last, budget - n**q, q))


def hyperbolic_lars(
    inputs: sohpls.Inputs, X: np.ndarray, y: np.ndarray, degree: int, q: float
) -> Predictor:
    """The same on a q-norm basis. It is listed here, because OpenTURNS takes minutes over that."""
    import openturns as ot

    listed, polynomials = (
        list(_hyperbolic_terms(len(inputs), degree**q, q)),
        _openturns_polynomials(inputs),
    )
    terms = np.array([(-1,) * (degree - len(term)) + term for term in listed])
    psi = [
        polynomials.build(np.bincount(term[term >= 0], minlength=len(inputs)).tolist())
        for term in terms
    ]
    selection = ot.LeastSquaresMetaModelSelection(
        ot.Sample(_unit_scale(inputs, X)),
        ot.Sample(y[:, None]),
        psi,
        list(range(len(psi))),
        ot.LARS(),
        ot.CorrectedLeaveOneOut(),
    )
    selection.run()
    coefficients = np.array(selection.getCoefficients())
    used = coefficients != 0
    return lambda new: _columns(inputs, new, terms[used]) @ coefficients[used]


def lars_bases(count: int) -> list[tuple[int, float]]:
    """The (degree, q-norm) bases that LARS may choose from, up to about 13,000 terms."""
    bases = [
        (1, 1.0),
        (2, 0.5),
        (3, 0.5),
        (2, 1.0),
        (3, 0.7),
        (3, 1.0),
        (5, 0.7),
        (5, 1.0),
        (8, 0.6),
        (12, 0.5),
        (8, 1.0),
        (14, 1.0),
    ]
    most = {
        (3, 1.0): 40,
        (5, 0.7): 21,
        (5, 1.0): 10,
        (8, 0.6): 21,
        (12, 0.5): 21,
        (8, 1.0): 5,
        (14, 1.0): 4,
    }
    return [basis for basis in bases if count <= most.get(basis, 150)]


def _unit_scale(inputs: sohpls.Inputs, X: np.ndarray) -> np.ndarray:
    """Uniform inputs on [-1, 1], and the others as standard normal variables."""
    z = inputs.to_standard(X)
    return np.where(_uniform_columns(inputs), 2 * ndtr(z) - 1, z)


def _uniform_columns(inputs: sohpls.Inputs) -> np.ndarray:
    return np.array([isinstance(inputs[name], sohpls.Uniform) for name in inputs])


def gaussian_process(inputs: sohpls.Inputs, X: np.ndarray, y: np.ndarray) -> Predictor:
    """A Matern 5/2 kernel with a length scale for each input, by maximum likelihood.

    scikit-learn's holds a runs x runs x inputs gradient, which is too slow at these sizes.
    """
    t, target = _unit_scale(inputs, X), (y - y.mean()) / y.std()

    def kernel(logs: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        r = 5**0.5 * cdist(other / np.exp(logs[2:]), t / np.exp(logs[2:]))
        decay = np.exp(logs[0] - r)
        return (1 + r + r**2 / 3) * decay, 5 / 3 * (1 + r) * decay

    def objective(logs: np.ndarray) -> tuple[float, np.ndarray]:
        (signal, slope), noise = kernel(logs, t), np.exp(logs[1])
        factor = cho_factor(signal + noise * np.eye(len(t)))
        dual = cho_solve(factor, target)
        pull = cho_solve(factor, np.eye(len(t))) - np.outer(dual, dual)
        weights, scaled = pull * slope, t / np.exp(logs[2:])
        lengths = weights.sum(axis=1) @ scaled**2 - (scaled * (weights @ scaled)).sum(axis=0)
        gradient = np.concatenate(
            [[np.sum(pull * signal) / 2, noise * np.trace(pull) / 2], lengths]
        )
        return target @ dual / 2 + np.log(np.diag(factor[0])).sum(), gradient

    # A long and a short length scale, because either start alone can end in a poor optimum.
    starts = [[1, -6, *[np.log(scale * t.shape[1] ** 0.5)] * t.shape[1]] for scale in (2, 0.4)]
    bounds = [(-5, 11), (-17, 1), *[(-3, 12)] * t.shape[1]]
    found = [
        minimize(objective, start, jac=True, bounds=bounds, options={"maxiter": 300})
        for start in starts
    ]
    logs = min(found, key=lambda result: result.fun).x
    dual = np.linalg.solve(kernel(logs, t)[0] + np.exp(logs[1]) * np.eye(len(t)), target)
    return lambda new: y.mean() + y.std() * kernel(logs, _unit_scale(inputs, new))[0] @ dual


def _columns(inputs: sohpls.Inputs, X: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Orthonormal terms, each given as a sorted row of inputs with repeats, padded with -1."""
    t, degree = _unit_scale(inputs, X), terms.shape[1]
    n = np.arange(degree + 1)
    psi = np.where(
        _uniform_columns(inputs)[:, None],
        legendre.legvander(t, degree) * np.sqrt(2 * n + 1),
        hermite_e.hermevander(t, degree) / np.sqrt(factorial(n)),
    )
    columns = np.ones((len(X), len(terms)))
    for slot, held in enumerate(terms.T):
        first = (held >= 0) & ((held != terms[:, slot - 1]) | (slot == 0))
        columns *= psi[:, held, first * (terms == held[:, None]).sum(axis=1)]
    return columns


def sparse_bayes(inputs: sohpls.Inputs, X: np.ndarray, y: np.ndarray, degree: int) -> Predictor:
    """Tipping's relevance vector machine on the full basis: a free prior variance for each term."""
    terms = np.array(list(combinations_with_replacement(range(-1, len(inputs)), degree)))
    columns, target = _columns(inputs, X, terms), (y - y.mean()) / y.std()
    variances, noise = np.full(len(terms), 1 / len(terms)), 0.01
    for _ in range(60):
        precision = np.linalg.inv(columns * variances @ columns.T + noise * np.eye(len(y)))
        dual = precision @ target
        coefficients = variances * (dual @ columns)
        determined = variances * (columns * (precision @ columns)).sum(axis=0)
        variances = coefficients**2 / np.maximum(determined, 1e-300)
        noise = max(noise * (dual @ dual) / np.trace(precision), 1e-10)
        kept = variances > 1e-14
        terms, columns, variances, coefficients = (
            terms[kept],
            columns[:, kept],
            variances[kept],
            coefficients[kept],
        )
    return lambda new: y.mean() + y.std() * _columns(inputs, new, terms) @ coefficients


def salib_totals(inputs: sohpls.Inputs, model: Predictor, budget: int, seed: int) -> np.ndarray:
    """Total indices by SALib's Sobol' sampling, from at most `budget` runs."""
    from SALib.analyze.sobol import analyze
    from SALib.sample.sobol import sample

    count = len(inputs)
    spec = {"num_vars": count, "names": inputs.names, "bounds": count * [[1e-12, 1 - 1e-12]]}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the budget is seldom a power of two
        unit = sample(spec, max(2, budget // (count + 2)), calc_second_order=False, seed=seed)
        y = model(inputs.from_standard(ndtri(unit)))
        return analyze(spec, y, calc_second_order=False, num_resamples=2)["ST"]


def chaospy_totals(z: np.ndarray, y: np.ndarray, degree: int) -> np.ndarray:
    """Least squares on the full basis of standard normal inputs, and its total indices."""
    import chaospy

    expansion = chaospy.generate_expansion(
        degree, chaospy.Iid(chaospy.Normal(), z.shape[1]), normed=True
    )
    _, coefficients = chaospy.fit_regression(expansion, z.T, y, retall=True)
    return chaospy.TotalOrderSobol(expansion, coefficients)
