"""The search near the limit state, driven by the runner."""

from typing import Any

from sohpls._arrays import Seed
from sohpls._errors import SohplsError, whole_number
from sohpls._estimators.search import FailureSearch, RefinedFailure
from sohpls._files import PathLike
from sohpls._inputs.inputs import as_inputs
from sohpls._progress import progress_bar
from sohpls._study.running.attempt import Attempt, Model
from sohpls._study.running.command import Command
from sohpls._study.running.runner import PATIENCE, Runner, report_failures
from sohpls._study.running.store import as_outputs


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
    arguments, and `run` the others. With a `store` the seed is 0 unless given, so that a restart
    asks for the same runs. A function with no store, executor, workers or timeout is called in
    this process.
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


def drive(
    search: FailureSearch, runner: Runner, output: int | None, progress: bool | None
) -> list[Attempt]:
    """Runs the search to its end, and returns every run with all of its outputs."""
    study, results = runner.study(len(search._inputs), None), list[Attempt]()
    with progress_bar(search._max_runs, "run", progress) as bar:
        while not search.done:
            rows = search.ask()
            batch = runner.attempts(rows, study, bar)
            results += batch
            if all(result.values is None for result in results):
                report_failures(results)
            values = as_outputs(results).reshape(len(results), -1)[-len(batch) :]
            if output is None and values.shape[1] > 1:
                raise SohplsError(
                    f"The model has {values.shape[1]} outputs. Choose one with output."
                )
            search.tell(
                rows, values[:, whole_number("output", output or 0, 0, values.shape[1] - 1)]
            )
            if search._history:
                step = search._history[-1]
                bar.set_postfix_str(
                    "P = {:.3g} ({:.3g} to {:.3g})".format(step.probability, *step.interval),
                    refresh=False,
                )
    report_failures(results)
    return results
