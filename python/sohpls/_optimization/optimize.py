"""The search for the cheapest design, driven by the runner."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from sohpls._active_learning.driver import driven
from sohpls._active_learning.outputs import Columns
from sohpls._active_learning.plan import Plan
from sohpls._active_learning.refine import output_names
from sohpls._base.arrays import Seed
from sohpls._base.files import PathLike
from sohpls._data.noise import DeclaredNoise
from sohpls._distributions.inputs import InputsLike, as_inputs
from sohpls._optimization.problem import Cost, DesignProblem, Limits
from sohpls._optimization.results import OptimalDesign
from sohpls._optimization.search import DesignSearch
from sohpls._running.attempt import Simulator
from sohpls._running.runner import Runner
from sohpls._running.workers.executors import Executor


def optimize_design(
    model: Simulator,
    inputs: InputsLike,
    *,
    design: Mapping[str, tuple[float, float]],
    cost: Cost,
    limits: Limits,
    max_runs: int = 200,
    outputs: Sequence[str] | None = None,
    initial_runs: int | None = None,
    batch_size: int | None = None,
    tolerance: float = 0.05,
    confidence: float = 0.95,
    noise: float | Mapping[str, float] | None = None,
    stochastic: bool = False,
    seed: Seed = None,
    store: PathLike | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    timeout: float | None = None,
    retry_failed: bool = False,
    same_model: bool = False,
    progress: bool | None = None,
) -> OptimalDesign:
    """Find the cheapest design whose failure probabilities meet their limits.

    One surrogate spans every design. After a first, space-filling set, runs go to the limits of the
    best design so far, and to cheaper designs that the surrogate cannot rule out.

    Parameters
    ----------
    model : callable or Command
        The simulator, from an array of shape (runs, inputs) to the outputs.
    inputs : Inputs, dict or list
        The inputs' distributions. A design variable that has no scatter is any number here.
    design : dict of str to tuple of float
        The inputs whose means, or fixed values, are to be chosen, each with its bounds. Each
        keeps the `std` or the `cov` by which it was stated.
    cost : callable
        The cost to minimise, from a dict of the design's values. It is called thousands of times.
    limits : list of tuple
        Pairs of an `Event`, or the same as text, and its greatest probability.
    max_runs : int, default 200
        The budget of simulator runs.
    outputs : list of str, optional
        The outputs' names, unless the simulator returns a dict or a frame that gives them.
    initial_runs, batch_size : int, optional
        The size of the first set and of each batch. By default 40% of `max_runs` come first, and
        the rest in five batches.
    tolerance : float, default 0.05
        The search may stop early once, for two batches, each interval is clear of its limit or
        reaches no further from its estimate than this share of the limit.
    confidence : float, default 0.95
        The level of the intervals, whose upper ends must meet the limits.
    noise, stochastic : optional
        The simulator's noise, as for `refine_failure`.
    seed : int or numpy.random.Generator, optional
        Makes the search repeatable. With a `store` the default is 0.
    store : path-like, optional
        A SQLite file that receives each result at once. Runs that it holds are not made again,
        even if the cost or the limits have changed.
    executor, workers, timeout, retry_failed, same_model, progress : optional
        Where and how the runs are made, as for `refine_failure`.

    Returns
    -------
    OptimalDesign
        The design and its probabilities, with the runs and the surrogate. If no design meets the
        limits, it is the nearest one, and is not `feasible`.

    Raises
    ------
    SohplsError
        If the problem is ill stated, or the store belongs to other inputs or bounds.

    Warns
    -----
    AccuracyWarning
        For each of the result's diagnostics.

    References
    ----------
    M. Moustapha, B. Sudret, J.-M. Bourinet and B. Guillaume, "Quantile-based optimization under
    uncertainties using adaptive Kriging surrogate models", Structural and Multidisciplinary
    Optimization 54 (2016).

    Examples
    --------
    >>> best = sohpls.optimize_design(
    ...     lambda X: X[:, 0] - X[:, 1],
    ...     {"strength": sohpls.Normal(mean=15, std=3), "load": sohpls.Normal(mean=10, std=4)},
    ...     design={"strength": (10, 30)},
    ...     cost=lambda d: d["strength"],
    ...     limits=[(sohpls.below(0, 0), 0.02)],
    ...     seed=0,
    ... )
    >>> round(best.design["strength"])
    20
    """
    problem = DesignProblem.checked(as_inputs(inputs), design, cost, limits)
    names = output_names(model, outputs, problem.any_failure)
    seed = 0 if seed is None and store is not None else seed
    plan = Plan.checked(max_runs, initial_runs, batch_size, tolerance, confidence, seed)
    search = DesignSearch(problem, plan, DeclaredNoise(noise, stochastic))
    columns = Columns(None, True, names, problem.any_failure, search.noise)
    runner = Runner(
        *(model, search.inputs, store, executor, workers, timeout),
        *(retry_failed, same_model, progress),
        check_outputs=columns.check,
    )
    with driven(search, runner.in_process_by_default(), columns):
        return search.result()
