"""Designs of experiments in the open unit cube."""

import warnings

import numpy as np

from sohpls._arrays import Floats, Seed, generator

DESIGNS = ("sobol", "lhs", "random")


def unit_design(design: str, runs: int, inputs: int, seed: Seed) -> Floats:
    rng = generator(seed)
    if design == "sobol":
        from scipy.stats import qmc

        if rng is seed:
            # SciPy ignores a generator's state, and spawns from the seed that it was made with.
            rng = np.random.default_rng(rng.integers(2**63, size=4))
        engine = qmc.Sobol(inputs, rng=rng)
        with warnings.catch_warnings():
            # Regression does not need the balance that only a power of two gives.
            warnings.filterwarnings("ignore", "The balance properties")
            # The points lie on a grid that holds 0, so move them to the middles of its cells.
            return engine.random(runs) + 0.5 ** (engine.bits + 1)
    points = rng.random((runs, inputs))
    if design == "lhs":
        strata = rng.permuted(np.tile(np.arange(runs)[:, None], inputs), axis=0)
        points = (strata + points) / runs
    return np.clip(points, 2.0**-53, 1 - 2.0**-53)
