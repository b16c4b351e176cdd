"""Takes a search to its end, from whatever runs its store already holds.

A search that is made again on another processor or release asks for other runs, however slightly
its fits differ. So the stored runs are told to it, and it is not trusted to ask for them.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from sohpls._active_learning.outputs import Columns
from sohpls._active_learning.plan import PROBING
from sohpls._active_learning.search import Search
from sohpls._active_learning.sequential import SequentialDesign
from sohpls._base.arrays import Floats
from sohpls._base.limits import MIN_RUNS
from sohpls._base.progress import progress_bar, tell
from sohpls._base.text import counted
from sohpls._data.noise import DeclaredNoise
from sohpls._frames.labels import match_names
from sohpls._reliability.events import Exceedance, leaves, named
from sohpls._running.ledger import Ledger, failure_report
from sohpls._running.runner import Runner
from sohpls._running.store import Record

# A version 1 store does not say whether its search had converged. It is taken to have if it stops
# after a whole batch, with an interval within this many tolerances.
_LENIENCE = 1.5
# A search that wrote such a store could count a run twice in each of its first batches.
_COUNTED_TWICE = 3


@contextmanager
def driven(search: SequentialDesign, runner: Runner, columns: Columns) -> Iterator["Driver"]:
    """Takes the search to its end. An error inside the block loses none of the runs either."""
    runner.seed, runner.replicates = search.plan.seed, search.noise.is_declared
    with runner.ledger(len(search.inputs)) as ledger:
        with progress_bar(search.plan.max_runs, "run", runner.progress) as bar:
            driver = Driver(search, ledger, columns, bar, runner.progress)
            driver.tell_design_runs()
            driver.tell_targeted_runs()
            driver.finish()
        yield driver


class Driver:
    def __init__(
        self,
        search: SequentialDesign,
        ledger: Ledger,
        columns: Columns,
        bar: Any,
        progress: bool | None,
    ) -> None:
        self._search, self.ledger, self._columns = search, ledger, columns
        self._bar, self._progress = bar, progress
        self._found, self._announced = len(ledger.records), False
        self._unmarked = all(record.targeted is None for record in ledger.records)
        self._untold = list(range(self._found))
        self.told: list[Record] = []

    def tell_design_runs(self) -> None:
        """Tell the stored space-filling runs, and as much of the design as the budget allows."""
        search, records = self._search, self.ledger.records
        design = search.design(max(search.plan.initial_runs, self._found))
        places = self.ledger.places(design)
        # With discrete inputs, a targeted run may lie on a later point of the design by chance.
        later = places[search.plan.initial_runs :]
        later[np.isin(later, [k for k, record in enumerate(records) if record.targeted])] = -1
        # A version 1 store has the design of this search, or else holds no search at all.
        searched = np.count_nonzero(places >= 0) >= MIN_RUNS
        in_design = set(places.tolist())
        others = [
            k
            for k, record in enumerate(records)
            if k not in in_design and not (searched if record.targeted is None else record.targeted)
        ]
        lacking = search.plan.initial_runs - int(np.sum(places >= 0)) - len(others)
        affordable = max(0, search.plan.max_runs - self._found)
        if lacking > affordable:
            tell(
                f"The {self._found:,} stored runs count towards max_runs, which leaves the design "
                f"{counted(lacking - affordable, 'run')} short. Raise max_runs to make them.",
                self._progress,
            )
        chosen = places >= 0
        chosen[np.flatnonzero(~chosen)[: max(0, min(lacking, affordable))]] = True
        self._tell(np.vstack([design[chosen], *(records[k].row for k in others)]), False)

    def tell_targeted_runs(self) -> None:
        """Tell the stored targeted runs in batches, which restores the search's history."""
        search = self._search
        while self._untold:
            asked = self._ask()
            places = self.ledger.places(asked)
            stored = np.isin(places, self._untold)
            # Where the search repeats itself, it keeps its order and completes its last batch.
            whole = stored.all() or np.count_nonzero(stored) == len(self._untold)
            if not (len(asked) and whole and search.is_targeting):
                batch = self._untold[: search.plan.batch_size]
                asked = np.array([self.ledger.records[k].row for k in batch])
            self._tell(asked, True)

    def finish(self) -> None:
        search, store = self._search, self.ledger.store
        if isinstance(search, Search) and len(self.told) == self._found:
            if store.facts.get("converged search") == self._ending(search):
                search.settled = True
            elif self._unmarked and self._seems_ended(search):
                return
        while not search.done:
            self._tell(self._ask(), search.is_targeting)
        if isinstance(search, Search) and search.converged:
            store.note({"converged search": self._ending(search)})

    def _seems_ended(self, search: Search) -> bool:
        targeted_count = int(search.targeted.sum())
        spare = _COUNTED_TWICE if search.plan.batch_size % 3 else 0
        if targeted_count and self._found + spare >= search.plan.max_runs:
            return True
        if -targeted_count % search.plan.batch_size > spare or not search.within(_LENIENCE):
            return False
        # Such a search worked through a list of probes, with up to four inputs in each.
        inputs, plan = len(search.distribution), search.plan
        budget = int(PROBING * min(plan.max_runs - plan.initial_runs, 3 * plan.batch_size))
        together = min(math.ceil(2 * inputs / max(1, budget)), 4, inputs)
        return (
            min(2 * math.ceil(inputs / together), budget) - int(PROBING * targeted_count)
            <= spare / 3
        )

    def _ask(self) -> Floats:
        """The search's next batch, less any rows it has been told, so that none counts twice."""
        asked = self._search.ask()
        places = self.ledger.places(asked)
        fresh = (places < 0) | np.isin(places, self._untold)
        return asked[fresh] if fresh.any() else asked

    def _ending(self, search: Search) -> list[object]:
        """The settings that decide when a search has converged, and its runs."""
        plan = search.plan
        event = named(search.event, search.outputs) if search.outputs else search.event
        if type(event) is Exceedance and not event.threshold.closed and search.outputs:
            place = self._columns.only or search.outputs.index(str(event.output))
            aim: list[object] = [event.threshold.value, event.threshold.sign]
        else:
            place, aim = 0, [str(event), [leaf.threshold.value for leaf in leaves(event)]]
        aim += [repr(search.noise)] * (search.noise != DeclaredNoise())
        aim += [plan.target_index] * (plan.target_index is not None)
        return [*aim, plan.tolerance, plan.confidence, place, len(self.told)]

    def _tell(self, rows: Floats, targeted: bool) -> None:
        if not len(rows):
            return
        self._announce(rows)
        told = set(self.ledger.places(rows).tolist())
        self._untold = [k for k in self._untold if k not in told]
        batch = self.ledger.obtain(rows, self._bar, targeted)
        self.told += [replace(record, targeted=targeted) for record in batch]
        results = [record.attempt.outputs for record in self.told]
        values, outputs = np.full((len(batch), 1), np.nan), self._search.outputs
        if any(results):
            values, names = self._columns.chosen(results)
            # The first results settle the outputs, though a later curve may be longer.
            outputs = outputs or names
            values = values[:, match_names(outputs, names, "The model's result")]
            marked = self._columns.marks(values, outputs, self._search.event)[0]
            values = np.where(marked, np.nan, values)[-len(batch) :]
        else:
            failure_report(self.told)
        rows = np.array([record.row for record in batch])
        self._search.tell(rows, values, outputs, np.full(len(batch), targeted))
        self._bar.set_postfix_str(self._search.status, refresh=False)

    def _announce(self, rows: Floats) -> None:
        if self._found and not self._announced and self.ledger.survey(rows)[1]:
            self._announced = True
            most = max(0, self._search.plan.max_runs - self._found) + len(self.ledger.to_retry)
            tell(
                f"Found {counted(self._found, 'run')} in {self.ledger.store.path}, and will make "
                f"up to {most:,}.",
                self._progress,
            )
