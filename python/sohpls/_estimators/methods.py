"""One estimator for each fitting method, and the functions that make and load them."""

from __future__ import annotations

from functools import singledispatch
from typing import Any

from sohpls._base.arrays import Data, known_mean
from sohpls._base.errors import one_of
from sohpls._base.files import PathLike
from sohpls._distributions.inputs import Inputs, InputsLike
from sohpls._estimators.base import Estimator, Screened, fit_of
from sohpls._fitting.fit import Fit
from sohpls._fitting.model_file import read_model
from sohpls._frames.units import Units
from sohpls._surrogates.method import Method
from sohpls._surrogates.methods import (
    METHODS,
    HierarchicalPLS,
    LeastSquares,
    Relevance,
    Screening,
)
from sohpls._surrogates.sohpls.block_fit import Hierarchy
from sohpls._validation.folds import first_folds
from sohpls._validation.result import GOOD


class RelevancePCE(Estimator):
    """A Bayesian polynomial chaos expansion that learns which inputs and degrees matter.

    Parameters
    ----------
    inputs : Inputs, dict or list, optional
        The inputs' distributions. By default each input takes its own column's values.
    degree : int, optional
        The highest total degree allowed. By default the runs decide.
    basis : {"auto", "hermite"}, default "auto"
        "hermite" maps bounded inputs to standard normal ones too, as the paper does.
    directions : bool, default False
        Blend the polynomials with a linear fit, ridge functions along learned directions, a
        Bayesian network and an autoregression, as far as held-out runs favour them. `sohpls.fit`
        does so. Polynomials alone fit oblique responses, kinks and jumps slowly.

    References
    ----------
    D. J. C. MacKay, "Bayesian interpolation", Neural Computation 4 (1992).

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> X = inputs.sample(200, seed=0)
    >>> y = X[:, 0] + 2 * X[:, 1]
    >>> sohpls.RelevancePCE(inputs).fit(X, y).degree_
    1
    """

    def __init__(
        self,
        inputs: InputsLike | None = None,
        degree: int | None = None,
        *,
        basis: str = "auto",
        directions: bool = False,
    ) -> None:
        self.inputs, self.degree, self.basis, self.directions = inputs, degree, basis, directions

    def _method(self) -> Method:
        return Relevance(self.degree, self.basis, self.directions)


class _FullBasis(Estimator):
    def __init__(
        self, inputs: InputsLike | None = None, degree: int = 3, *, basis: str = "auto"
    ) -> None:
        self.inputs, self.degree, self.basis = inputs, degree, basis


class SOHPLS(_FullBasis):
    """Second-order hierarchical partial least squares on all terms up to a total degree.

    The method gives idle inputs as much weight as others, so it needs more runs than
    `RelevancePCE` when few matter.

    Parameters
    ----------
    inputs : Inputs, dict or list, optional
        The inputs' distributions. By default each input takes its own column's values.
    degree : int, default 3
        The highest total degree.
    basis : {"auto", "hermite"}, default "auto"
        "hermite" maps bounded inputs to standard normal ones too, as the paper does.

    References
    ----------
    L.-Z. Bu, W. Zhao and W. Wang, "Second order hierarchical partial least squares
    regression-polynomial chaos expansion for global sensitivity and reliability analyses of
    high-dimensional models".

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> X = inputs.sample(200, seed=0)
    >>> y = X[:, 0] + 2 * X[:, 1]
    >>> sohpls.SOHPLS(inputs).fit(X, y).sobol().total.round(2)
    array([0.2, 0.8])
    """

    def _method(self) -> Method:
        return HierarchicalPLS(self.degree, self.basis)

    @property
    def hierarchy_(self) -> Hierarchy | list[Hierarchy]:
        """The chosen degrees and the latent-variable counts: a `Hierarchy`, or one per output."""
        hierarchies = fit_of(self).result.hierarchies
        return hierarchies[0] if len(hierarchies) == 1 else list(hierarchies)


class OLS(_FullBasis):
    """Ordinary least squares on all terms up to a total degree.

    With fewer runs than terms it gives the solution of least norm, which fits the runs exactly and
    predicts poorly. It is at its worst when the two counts are close.

    Parameters
    ----------
    inputs : Inputs, dict or list, optional
        The inputs' distributions. By default each input takes its own column's values.
    degree : int, default 3
        The highest total degree.
    basis : {"auto", "hermite"}, default "auto"
        "hermite" maps bounded inputs to standard normal ones too, as the paper does.

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> X = inputs.sample(200, seed=0)
    >>> y = X[:, 0] + 2 * X[:, 1]
    >>> sohpls.OLS(inputs, degree=1).fit(X, y).coefficients_.round(6)
    array([1., 2.])
    """

    def _method(self) -> Method:
        return LeastSquares(self.degree, self.basis)


def _unfitted(
    inputs: InputsLike | None, method: str, degree: int | None, basis: str, directions: bool
) -> Estimator:
    if one_of("method", method, METHODS) == "relevance":
        return RelevancePCE(inputs, degree, basis=basis, directions=directions)
    kind = SOHPLS if method == "sohpls" else OLS
    return kind(inputs, basis=basis) if degree is None else kind(inputs, degree, basis=basis)


def make_estimator(inputs: InputsLike | None, method: str, degree: int | None) -> Estimator:
    """Its parameters are checked at once, so that no run is made for a fit that would fail."""
    estimator = _unfitted(inputs, method, degree, "auto", directions=degree is None)
    estimator._method()
    return estimator


def fit(
    X: Data,
    y: Data,
    inputs: InputsLike | None = None,
    *,
    method: str = "relevance",
    degree: int | None = None,
    drop_failed: bool = False,
    targeted: Data | None = None,
    gradients: Data | None = None,
    units: Units | None = None,
    noise: Data | None = None,
    stochastic: bool = False,
    missing: Data | None = None,
) -> Estimator:
    """Fit a surrogate to runs, and warn if it is too poor to trust.

    Parameters
    ----------
    X : array_like or data frame of shape (runs, inputs)
        Values in physical units. Labelled columns are matched by name.
    y : array_like or data frame of shape (runs,) or (runs, outputs)
        The outputs. A dict or a frame names them.
    inputs : Inputs, dict or list, optional
        The inputs' distributions. By default each input takes its own column's values.
    method : {"relevance", "sohpls", "ols"}, default "relevance"
        The estimator: `RelevancePCE`, `SOHPLS` or `OLS`.
    degree : int, optional
        The highest total degree. Without one, the default method chooses it and blends in other
        models, as `RelevancePCE` describes. The other methods take 3.
    drop_failed : bool, default False
        Leave out the results that are NaN or infinite, which are otherwise an error. Such a run
        still serves the other outputs, and shows where the simulator crashes.
    targeted : array_like of bool, optional
        True for each run that was aimed at a region and not drawn from the distribution. Such
        runs inform the fit, but stay out of the validation error and the checks on the design.
    gradients : array_like, optional
        The derivatives dy/dx in physical units, of shape (runs, inputs) or (runs, outputs,
        inputs), with NaN where unknown. Those that contradict `y` are rescaled or left out.
    units : dict of str to str, optional
        The units of outputs and inputs, by name. They only label the results.
    noise : float, array_like or dict, optional
        The standard deviation of errors in `y` that are to be filtered out, such as a solver's
        tolerance: one for all runs, one for each run, or a dict of those by output. Only the
        default method gives the precise runs more weight.
    stochastic : bool, default False
        Whether the simulator has a randomness of its own. That is part of the outcome, and enters
        variances, quantiles and probabilities. Its size may vary with the inputs.
    missing : list of float, optional
        The values that stand for no result, or [] for none. By default a code such as -9999 does
        if it lies far from the other values, and a value that leaves a doubt is refused.

    Returns
    -------
    Estimator
        The fitted surrogate.

    Raises
    ------
    SohplsError
        If the data do not match the inputs, hold under five usable runs, or pass a limit.

    Warns
    -----
    DataWarning
        If the runs do not look like draws from the distribution.
    AccuracyWarning
        If held-out runs cast doubt on the fit.

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> X = inputs.sample(200, seed=0)
    >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
    >>> round(surrogate.variance_, 6)
    5.0
    """
    estimator = make_estimator(inputs, method, degree)
    estimator.fit(
        X,
        y,
        drop_failed=drop_failed,
        targeted=targeted,
        gradients=gradients,
        units=units,
        noise=noise,
        stochastic=stochastic,
        missing=missing,
    )
    _spot_check(estimator)
    return estimator


def _spot_check(estimator: Estimator) -> None:
    """Refits just enough folds to hold out a few runs, and all only if those cast doubt."""
    fitted = fit_of(estimator)
    validation, runs = fitted.validation, fitted.runs
    count = max(first_folds(fitted.folds, runs.space_filling), len(fitted.fold_models.made))
    # A wild run in another fold shows in the residuals of the fit itself.
    misfit = known_mean((runs.values - fitted.model.predict(runs.rows)) ** 2) > GOOD * runs.scale**2
    doubted = misfit | (validation.errors(count) > GOOD)
    if doubted.any() or fitted.variance.diagnostics(validation, count):
        estimator.cross_validate()


def load(path: PathLike) -> Estimator:
    """Read a surrogate that `Estimator.save` wrote. No code from the file is run.

    Parameters
    ----------
    path : path-like
        The file.

    Returns
    -------
    Estimator
        The fitted surrogate.

    Raises
    ------
    SohplsError
        If the file is damaged, or comes from a later release.

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> X = inputs.sample(200, seed=0)
    >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
    >>> surrogate.save("model.sohpls")
    >>> sohpls.load("model.sohpls").outputs_
    ['y']
    """
    return estimator_of(read_model(path))


def estimator_of(fitted: Fit) -> Estimator:
    estimator = estimator_for(fitted.method, fitted.original.stated)
    estimator._state = fitted
    return estimator


@singledispatch
def estimator_for(method: Any, inputs: Inputs | None) -> Estimator:
    """The unfitted estimator of a method. One that is no `PolynomialMethod` registers its own."""
    return _unfitted(inputs, method.kind, method.degree, method.basis, method.directions)


@estimator_for.register
def _screened(method: Screening, inputs: Inputs | None) -> Estimator:
    return Screened(estimator_for(method.first, inputs), method.threshold)
