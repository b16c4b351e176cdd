"""The search near the limit state, driven by the runner."""

from collections.abc import Sequence

from sohpls._arrays import Seed
from sohpls._errors import SohplsError
from sohpls._files import PathLike
from sohpls._inputs.coercion import distinct_names
from sohpls._inputs.inputs import InputsLike, as_inputs
from sohpls._reliability.event_text import event_from
from sohpls._reliability.events import Event, named
from sohpls._running.attempt import Executor, Model
from sohpls._running.command import Command
from sohpls._running.ledger import failure_report
from sohpls._running.runner import PATIENCE, Runner
from sohpls._search.columns import Columns
from sohpls._search.driver import drive
from sohpls._search.plan import Plan
from sohpls._search.results import RefinedFailure
from sohpls._search.search import Search


def refine_failure(
    model: Model,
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
    confidence: float = 0.95,
    seed: Seed = None,
    store: PathLike | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    timeout: float | None = None,
    retry_failed: bool = False,
    same_model: bool = False,
    progress: bool | None = None,
) -> RefinedFailure:
    """A failure probability from a small design and then batches of runs near the limit state.

    `output` is the one to judge, for a model with several. An `event` may join several. Both know
    them by place, by the keys of a dict or frame that the model returns, or by `outputs`.

    `FailureSearch` explains the search's arguments, and `run` the others. With a `store` the seed
    is 0 unless given, and every stored run is used and counts towards `max_runs`. A function with
    no store, executor, workers or timeout is called in this process.
    """
    inputs = as_inputs(inputs)
    seed = 0 if seed is None and store is not None else seed
    asked = event_from(above, below, None if event is None else output, event)
    names = outputs or (model.outputs if isinstance(model, Command) else ())
    if isinstance(names, str):
        raise SohplsError(f"outputs must be a list of names, but it is {names!r}.")
    if event is not None and names:
        named(asked, names := distinct_names("outputs", list(names)))
    plan = Plan.checked(asked, max_runs, initial_runs, batch_size, tolerance, confidence, seed)
    search = Search(inputs, asked, plan)
    plain = all(option is None for option in (store, executor, workers, timeout))
    if plain and not isinstance(model, Command):
        workers = 0
    runner = Runner(
        model, inputs, store, executor, workers, timeout, retry_failed, same_model, PATIENCE
    )
    records = drive(search, runner, Columns(output, event is not None, names), progress)
    return search.result(failure_report([record.attempt for record in records]))
