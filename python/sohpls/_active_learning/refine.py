"""The search near the limit state, driven by the runner."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from sohpls._active_learning.driver import driven
from sohpls._active_learning.outputs import Columns
from sohpls._active_learning.plan import Plan
from sohpls._active_learning.results import RefinedFailure
from sohpls._active_learning.search import Search
from sohpls._base.arrays import Seed
from sohpls._base.errors import SohplsError
from sohpls._base.files import PathLike
from sohpls._data.noise import DeclaredNoise
from sohpls._distributions.inputs import InputsLike, as_inputs
from sohpls._frames.coercion import distinct_names
from sohpls._reliability.event_text import event_from
from sohpls._reliability.events import Event, named
from sohpls._running.attempt import Simulator
from sohpls._running.command import Command
from sohpls._running.ledger import failure_report
from sohpls._running.runner import Runner
from sohpls._running.workers.executors import Executor


def refine_failure(
    model: Simulator,
    inputs: InputsLike,
    *,
    above: float | None = None,
    below: float | None = None,
    event: Event | str | None = None,
    max_runs: int = 200,
    output: str | int | None = None,
    outputs: Sequence[str] | None = None,
    initial_runs: int | None = None,
    batch_size: int | None = None,
    tolerance: float = 0.05,
    target_index: float | None = None,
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
) -> RefinedFailure:
    """Estimate a failure probability from a small design and batches near the limit state.

    Parameters
    ----------
    model : callable or Command
        The simulator, from an array of shape (runs, inputs) to the outputs.
    inputs : Inputs, dict or list
        The inputs' distributions.
    above, below : float, optional
        The threshold beyond which the output fails. Give one of these, or `event`.
    event : Event or str, optional
        An event on several outputs, or the same as text such as ``"u > 0.1 or v < 3"``. With
        `crashed` in it, the search also learns from the runs that give no result.
    max_runs : int, default 200
        The budget of simulator runs.
    output : str or int, optional
        The output that `above` or `below` is about, if there are several.
    outputs : list of str, optional
        The outputs' names, unless the simulator returns a dict or a frame that gives them.
    initial_runs : int, optional
        The size of the first, space-filling design. The default is 40% of `max_runs`.
    batch_size : int, optional
        The runs in each later batch. By default there are five batches, which are halved if the
        limit state has kinks or jumps. The last two runs confirm the design point, one at a time.
    tolerance : float, default 0.05
        The search may stop early once its interval has been this close to the estimate, in
        relative terms, for two batches, with no diagnostic and every input's extremes tried.
    target_index : float, optional
        A reliability index to meet. The search then also stops once its interval has lain wholly
        on one side of it for two batches.
    confidence : float, default 0.95
        The level of the intervals.
    noise : float or dict of str to float, optional
        The standard deviation of an error in each result, which is filtered out. A dict gives it
        by output.
    stochastic : bool, default False
        Whether the simulator has a randomness of its own, which is part of the outcome.
    seed : int or numpy.random.Generator, optional
        Makes the search repeatable. With a `store` the default is 0.
    store : path-like, optional
        A SQLite file that receives each result at once. Runs that it holds are not made again.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where to make the runs, in place of local processes.
    workers : int, optional
        The number of local processes. A function with no store, executor, workers or timeout
        is called in this process.
    timeout : float, optional
        The seconds after which a run is killed and counts as crashed.
    retry_failed : bool, default False
        Make the stored runs that gave no result again.
    same_model : bool, default False
        Vouch that a store made for a changed simulator still holds its results.
    progress : bool, optional
        Whether to show a bar and notes. By default a bar shows only on a terminal.

    Returns
    -------
    RefinedFailure
        The probability and its interval, with the runs and the surrogate. Every stored run is
        used, and counts towards `max_runs`.

    Raises
    ------
    SohplsError
        If the first 12 runs all give no result, a fault of the machine lasts, or the store belongs
        to another study. With no store, the message names a file that holds the finished runs.

    Warns
    -----
    AccuracyWarning
        For each of the result's diagnostics.

    See Also
    --------
    FailureSearch : The same search, for a simulator that runs elsewhere.

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> result = sohpls.refine_failure(lambda X: X @ [1, 2], inputs, above=3 * 5**0.5, seed=0)
    >>> round(result.reliability_index, 1)
    3.0
    """
    inputs = as_inputs(inputs)
    seed = 0 if seed is None and store is not None else seed
    asked = event_from(above, below, None if event is None else output, event)
    names = output_names(model, outputs, None if event is None else asked)
    plan = Plan.checked(
        max_runs, initial_runs, batch_size, tolerance, confidence, seed, target_index
    )
    search = Search(inputs, asked, plan, DeclaredNoise(noise, stochastic))
    columns = Columns(output, event is not None, names, asked, search.noise)
    runner = Runner(
        *(model, inputs, store, executor, workers, timeout, retry_failed, same_model, progress),
        check_outputs=columns.check,
    )
    with driven(search, runner.in_process_by_default(), columns) as driver:
        return search.result(failure_report(driver.told))


def output_names(
    model: Simulator, given: Sequence[str] | None, event: Event | None
) -> Sequence[str]:
    """Those that are known before any run. The event must be about them."""
    names = given or (model.outputs if isinstance(model, Command) else ())
    if isinstance(names, str):
        raise SohplsError(f"outputs must be a list of names, but it is {names!r}.")
    if event is not None and names:
        named(event, names := distinct_names("outputs", list(names)))
    return names
