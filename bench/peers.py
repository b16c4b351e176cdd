"""Other libraries' fits, each as a function from runs to a predictor of physical inputs."""

import math
import warnings
from collections.abc import Callable, Iterator
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.polynomial import hermite_e, legendre
from scipy.optimize import minimize
from scipy.special import factorial, ndtr, ndtri

import sohpls

Predictor = Callable[[np.ndarray], np.ndarray]
_SMT = {"print_global": False, "n_start": 2, "hyper_opt": "Cobyla", "seed": 0}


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


def _unit_cube(inputs: sohpls.Inputs, X: np.ndarray) -> np.ndarray:
    """Every input with the variance of a uniform one on [0, 1]."""
    return _unit_scale(inputs, X) / np.where(_uniform_columns(inputs), 2, 12**0.5)


def gaussian_process(inputs: sohpls.Inputs, X: np.ndarray, y: np.ndarray) -> Predictor:
    """scikit-learn's, with a Matern 5/2 kernel and a length scale for each input.

    The scales get BoTorch's default lognormal prior, which grows with the number of inputs.
    """
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    count = len(inputs)
    usual = 2**0.5 + math.log(count) / 2

    def optimizer(objective: Callable, start: np.ndarray, bounds: np.ndarray) -> tuple:
        def with_prior(logs: np.ndarray) -> tuple[float, np.ndarray]:
            (loss, gradient), excess = objective(logs), np.r_[0, logs[1:-1] - usual, 0]
            return loss + excess @ excess / 6, gradient + excess / 3

        # In a few inputs, long length scales alone can end in a poor optimum.
        starts = [start, start - np.r_[0, np.full(count, 2), 0]][: 1 + (count <= 10)]
        options = {"maxiter": 100, "ftol": 1e-5}
        found = [
            minimize(with_prior, own, jac=True, bounds=bounds, options=options) for own in starts
        ]
        best = min(found, key=lambda result: result.fun)
        return best.x, best.fun

    matern = kernels.Matern(np.full(count, count**0.5), (0.05, 1e4), nu=2.5)
    kernel = kernels.ConstantKernel(3, (1e-2, 1e5)) * matern + kernels.WhiteKernel(0.02, (1e-8, 3))
    model = GaussianProcessRegressor(kernel, optimizer=optimizer, normalize_y=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a scale on its bound
        model.fit(_unit_cube(inputs, X), y)
    return lambda new: model.predict(_unit_cube(inputs, new))


def kpls(inputs: sohpls.Inputs, X: np.ndarray, y: np.ndarray, components: int) -> Predictor:
    """SMT's kriging with length scales from partial least squares."""
    from smt.surrogate_models import KPLS

    model = KPLS(n_comp=components, eval_noise=True, **_SMT)
    model.set_training_values(_unit_scale(inputs, X), y)
    _train(model)
    return lambda new: _smt_values(model, _unit_scale(inputs, new))


def gekpls(X: np.ndarray, y: np.ndarray, gradients: np.ndarray, extra_points: int) -> Predictor:
    """SMT's KPLS with gradients, which also become `extra_points` more runs beside each run."""
    from smt.design_space import DesignSpace
    from smt.surrogate_models import GEKPLS

    centres, spreads = X.mean(axis=0), X.std(axis=0)
    t = (X - centres) / spreads
    space = DesignSpace(np.column_stack([t.min(axis=0), t.max(axis=0)]))
    model = GEKPLS(design_space=space, n_comp=2, extra_points=extra_points, delta_x=1e-2, **_SMT)
    model.set_training_values(t, y)
    for j, column in enumerate((gradients * spreads).T):
        model.set_training_derivatives(t, column, j)
    _train(model)
    return lambda new: _smt_values(model, (new - centres) / spreads)


def _train(model: Any) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of ill-conditioned trials
        model.train()


def _smt_values(model: Any, points: np.ndarray) -> np.ndarray:
    """In batches, since SMT holds points x runs x inputs at once."""
    batches = np.array_split(points, 1 + len(points) // 200)
    return np.concatenate([model.predict_values(batch)[:, 0] for batch in batches])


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
    """Tipping's relevance vector machine on the full basis: a free prior variance for each term.

    scikit-learn's `ARDRegression` is the same idea, but slower and less accurate on these bases.
    """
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
