"""Makes the runs that a store lacks, once the store has been found to belong to the study."""

import os
import secrets
import tempfile
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError, positive_number, whole_number
from sohpls._base.files import PathLike
from sohpls._base.progress import progress_bar, tell
from sohpls._base.text import counted, listing, phrase
from sohpls._core.threads import processor_count
from sohpls._distributions.inputs import Inputs
from sohpls._frames.run_outputs import RunOutputs
from sohpls._running.attempt import Request, Simulator
from sohpls._running.claims import (
    ANOTHER_MODEL,
    Facts,
    ModelClaim,
    facts_of_inputs,
    other_columns,
    other_distribution,
    refusal,
)
from sohpls._running.command import Command
from sohpls._running.dispatch import Results, Workers, dispatch
from sohpls._running.ledger import Ledger, Rules
from sohpls._running.store import LONG_WAIT_SECONDS, Record, Store
from sohpls._running.streams import advance, stream_keys
from sohpls._running.workers.executors import DaskWorkers, Executor, ExecutorWorkers
from sohpls._running.workers.hosting import Batch
from sohpls._running.workers.local import InProcess, LocalWorkers
from sohpls._running.workers.shipping import pack
from sohpls._running.workers.starting import ways_to_start
from sohpls._running.workers.worker import RunSettings, cannot_load

# Long enough for a killed process to be gone, and for one of two that start together to win.
_LOCK_SECONDS = 2


@dataclass
class Runner:
    model: Simulator
    inputs: Inputs | None = None
    store: PathLike | None = None
    executor: Executor | None = None
    workers: int | None = None
    timeout: float | None = None
    retry_failed: bool = False
    same_model: bool = False
    progress: bool | None = None
    seed: int | None = None
    replicates: bool = False  # whether each copy of a row is a run of its own
    in_random_order: bool = True
    folder: PathLike = "runs"  # for the files that a function's runs write
    study_files: Collection[Path] = ()  # which are no part of the model, even if it names them
    check_outputs: Callable[[RunOutputs], object] = bool  # called with the first result

    def __post_init__(self) -> None:
        if not callable(self.model):
            raise SohplsError(f"model must be a function or a Command, but it is {self.model!r}.")
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise SohplsError(
                "executor must be a concurrent.futures executor or a Dask client, not "
                f"{self.executor!r}."
            )
        if isinstance(self.model, Command):
            self.model = self.model._renewed(self.inputs)
        if self.workers is not None:
            whole_number("workers", self.workers, 0)
        if self.timeout is not None:
            positive_number("timeout", self.timeout)
            if self.executor is None and self.workers == 0:
                raise SohplsError("timeout needs worker processes, but there are 0 workers.")
        self._claim: ModelClaim | None = None
        self._drew = False

    def in_process_by_default(self) -> "Runner":
        """A function with no store, executor, workers or timeout is called in this process."""
        plain = all(
            setting is None for setting in (self.store, self.executor, self.workers, self.timeout)
        )
        self.workers = 0 if plain and not isinstance(self.model, Command) else self.workers
        return self

    @contextmanager
    def ledger(self, width: int, names: list[str] | None = None) -> Iterator[Ledger]:
        """The store, for this process alone. Runs that it lacks at an error go to a new file."""
        facts = facts_of_inputs(width, names, self.inputs)
        with ExitStack() as stack:
            if self.store is not None:
                stack.enter_context(_locked(self.store))
            store = stack.enter_context(closing(Store(self.store)))
            ledger = self._claimed(store, facts)
            stack.callback(
                lambda: advance(self.model) if self._drew and self.seed is None else None
            )
            try:
                try:
                    yield ledger
                finally:
                    if self._claim and ledger.has_run:
                        with suppress(SohplsError):  # a later write shows the cause
                            self._claim.note_state()
                if store.unsaved:
                    store.save(LONG_WAIT_SECONDS)
            except BaseException as error:
                if (note := self._rescue(ledger)) and isinstance(error, SohplsError):
                    error.args = (f"{error}\n{note}",)
                elif note:
                    error.add_note(note)
                raise
            if store.unsaved:
                tell(self._rescue(ledger))

    def _claimed(self, store: Store, facts: Facts) -> Ledger:
        """Refuses a store whose results belong to another study, and records this one."""
        if self.store is not None:
            self._claim = ModelClaim(self.model, self.study_files, store)
        claim, columns = self._claim, other_columns(store.facts, facts)
        change = columns or other_distribution(store.facts, facts) or (claim and claim.change())
        # If only failures are stored, the change may be their cure.
        has_results = any(record.attempt.outputs for record in store.records)
        if change and has_results and (columns or not self.same_model):
            raise refusal(self.store, change, may_vouch=not columns)
        in_doubt = claim and has_results and not self.same_model and claim.is_in_doubt()
        if in_doubt:
            tell("The model may have changed, so one stored run is made again.", self.progress)
            if not self._new_ledger(store).repeats_a_result():
                raise refusal(self.store, f"{ANOTHER_MODEL}: a repeated run gives another result")
        store.begin(facts | (claim.facts() if claim else {}), bool(change) and not has_results)
        if claim and in_doubt:
            claim.note_state()
        return self._new_ledger(store)

    def _new_ledger(self, store: Store) -> Ledger:
        command = self.model if isinstance(self.model, Command) else None
        limit = min(
            filter(None, (self.timeout, command._timeout if command else None)), default=None
        )
        as_given = command._as_given if command else lambda rows: rows
        rules = self.retry_failed, limit, self.replicates, self.in_random_order
        check_model = self._claim.after_run if self._claim else bool
        return Ledger(store, self._make, Rules(*rules, as_given, check_model, self.check_outputs))

    def _rescue(self, ledger: Ledger) -> str:
        """Writes the runs to a new store unless the study's own has them all, and says where."""
        has_results = any(record.attempt.outputs for record in ledger.records)
        if not has_results or (self.store is not None and not ledger.store.unsaved):
            return ""
        for folder in (os.curdir, None):  # the second is the folder for temporary files
            path = ""
            try:
                handle, path = tempfile.mkstemp(".db", "sohpls-runs-", folder)
                os.close(handle)
                with closing(Store(path := os.path.abspath(path))) as store:
                    store.records += ledger.records
                    claim = self._claim or ModelClaim(self.model, self.study_files, store)
                    store.begin(ledger.store.facts | claim.facts())
            except (OSError, SohplsError):
                with suppress(OSError):
                    os.remove(path)
                continue
            remedy = phrase("other_store", f"pass store={path!r}")
            saved = f"The {counted(len(ledger.records), 'finished run')} can be found in {path}"
            return f"{saved}. read_store reads that file. To resume, {remedy}."
        row, made = ledger.records[-1].row, ledger.records[-1].attempt
        gave = listing(made.outputs.values, 50) if made.outputs else "no result"
        return (
            f"No disk takes the runs that are not stored. The last, at {listing(row)}, gave {gave}."
        )

    def records(self, ledger: Ledger, rows: Floats, targeted: bool = False) -> list[Record]:
        """The runs of a fixed design."""
        found, missing = ledger.survey(rows) if ledger.records else (0, 0)
        if missing:
            others = len(ledger.records) - found
            tell(
                f"Found {found:,} of these runs in {self.store}, and will make {missing:,}."
                + f" It also holds {counted(others, 'other run')}." * (others > 0),
                self.progress,
            )
        with progress_bar(len(rows), "run", self.progress) as bar:
            return ledger.obtain(rows, bar, targeted)

    def _make(self, requests: list[Request]) -> Results:
        if not requests:
            return
        with closing(dispatch(self._workers(), requests)) as results:
            for place, made in results:
                self._drew |= made.drew
                yield place, made

    def _workers(self) -> Workers:
        kept = None if isinstance(self.model, Command) else Path(self.folder).absolute()
        settings = RunSettings(stream_keys(self.seed), self.timeout, Path.cwd(), kept)
        executor: Any = self.executor
        if executor is None and self.workers == 0:
            return InProcess(self.model, settings)
        # A pool's initializer sets up the process in which the model runs.
        start = getattr(executor, "_initializer", None)
        initializer = start and partial(start, *executor._initargs)
        # Workers take the place of a local pool's own, since only they have the script's state.
        is_local = type(executor) in (ThreadPoolExecutor, ProcessPoolExecutor)
        is_shut_down = any(getattr(executor, key, 0) for key in ("_shutdown", "_shutdown_thread"))
        if executor is None or (is_local and not is_shut_down):
            count = executor._max_workers if executor else self.workers or processor_count()
            ways = ways_to_start(self.model, initializer, getattr(executor, "_threads", ()))
            return LocalWorkers(ways, count, settings)
        try:
            batch = Batch(secrets.token_hex(), pack(self.model, initializer), settings)
        except Exception as error:  # any object's own reduction may raise anything
            raise SohplsError(cannot_load(f"{error!r}.").log) from None
        kind = DaskWorkers if hasattr(executor, "get_executor") else ExecutorWorkers
        return kind(executor, batch)


def _locked(store: PathLike) -> Any:
    """A lock on an empty file beside the store, so that the store itself can be read meanwhile."""
    from filelock import FileLock, Timeout

    if not (path := Path(store).resolve()).parent.is_dir():
        raise SohplsError(f"Cannot use {store} as a run store: its folder does not exist.")
    try:
        return FileLock(f"{path}.lock", fallback_to_soft=False).acquire(_LOCK_SECONDS)
    except Timeout:
        raise SohplsError(
            f"{store} is in use by another process, which is making its runs. Wait for that one, "
            "or stop it."
        ) from None
    except OSError as error:
        raise SohplsError(
            f"Cannot lock {store}: {error.strerror}. If its file system has no working locks, put "
            "the store on a local disk."
        ) from None
