"""Other libraries' fits, each as a function from runs to a predictor of physical inputs."""

from collections.abc import Callable
from typing import Any

import numpy as np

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


def openturns_lars(
    inputs: sohpls.Inputs, X: np.ndarray, y: np.ndarray, degree: int, q: float = 1.0
) -> Any:
    """Hybrid LARS with the corrected leave-one-out error, on the basis that SOHPLS uses."""
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    count = len(inputs)
    families = [
        ot.LegendreFactory() if isinstance(inputs[name], sohpls.Uniform) else ot.HermiteFactory()
        for name in inputs
    ]
    order = ot.LinearEnumerateFunction(count)
    if q < 1:
        order = ot.HyperbolicAnisotropicEnumerateFunction(count, q)
    strategy = ot.FixedStrategy(
        ot.OrthogonalProductPolynomialFactory(families, order),
        order.getBasisSizeFromTotalDegree(degree),
    )
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    algorithm = ot.FunctionalChaosAlgorithm(
        ot.Sample(X),
        ot.Sample(y[:, None]),
        openturns_distribution(inputs),
        strategy,
        ot.LeastSquaresStrategy(selection),
    )
    algorithm.run()
    return algorithm.getResult()


def openturns_predictor(result: Any) -> Predictor:
    import openturns as ot

    model = result.getMetaModel()
    return lambda X: np.asarray(model(ot.Sample(X)))[:, 0]
