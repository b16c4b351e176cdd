"""The search near the limit state, driven by the runner."""

from typing import Any

from sohpls._arrays import Seed
from sohpls._files import PathLike
from sohpls._inputs.inputs import as_inputs
from sohpls._running.attempt import Model
from sohpls._running.command import Command
from sohpls._running.runner import PATIENCE, Runner
from sohpls._search.ask_and_tell import FailureSearch, RefinedFailure
from sohpls._search.driver import drive


def refine_failure(
    model: Model,
    inputs: Any,
    *,
    above: float | None = None,
    below: float | None = None,
    max_runs: int = 200,
    output: int | None = None,
    initial_runs: int | None = None,
    batch_size: int | None = None,
    tolerance: float = 0.05,
    confidence: float = 0.95,
    seed: Seed = None,
    store: PathLike | None = None,
    executor: Any = None,
    workers: int | None = None,
    timeout: float | None = None,
    retry_failed: bool = False,
    same_model: bool = False,
    progress: bool | None = None,
) -> RefinedFailure:
    """A failure probability from a small design and then batches of runs near the limit state.

    `output` is the column to judge, for a model with several. `FailureSearch` explains the search's
    arguments, and `run` the others. With a `store` the seed is 0 unless given, and every stored run
    is used and counts towards `max_runs`. A function with no store, executor, workers or timeout
    is called in this process.
    """
    inputs = as_inputs(inputs)
    search = FailureSearch(
        inputs,
        above=above,
        below=below,
        max_runs=max_runs,
        initial_runs=initial_runs,
        batch_size=batch_size,
        tolerance=tolerance,
        confidence=confidence,
        seed=0 if seed is None and store is not None else seed,
    )
    if store is executor is workers is timeout is None and not isinstance(model, Command):
        workers = 0
    runner = Runner(
        model, inputs, store, executor, workers, timeout, retry_failed, same_model, PATIENCE
    )
    drive(search, runner, output, progress)
    return search.result()
