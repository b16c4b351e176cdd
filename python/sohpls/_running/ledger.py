"""The runs of a study so far. Those that it lacks are made, and stored as they finish."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sohpls._base.arrays import Floats, Ints
from sohpls._base.errors import SohplsError
from sohpls._base.limits import MIN_RUNS
from sohpls._base.text import phrase
from sohpls._frames.run_outputs import RunOutputs, output_table
from sohpls._running.attempt import Attempt, Request
from sohpls._running.dispatch import MOST_ATTEMPTS, Results, machine_fault
from sohpls._running.matching import match_rows
from sohpls._running.store import Record, Store

# If this many first runs all give no result, the set-up is wrong and the study stops.
PATIENCE = 12
LOG_INTRODUCTION = " The first: "
# A repeated run agrees to single precision, which allows for another order of a solver's sums.
_REPEAT_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Rules:
    retry_failed: bool
    time_limit: float | None
    replicates: bool  # whether each copy of a row is a run of its own
    in_random_order: bool  # whether the first runs show that the simulator works at all
    as_given: Callable[[Floats], Floats]  # the rows as the simulator gets them
    check_model: Callable[[], object]  # called before each attempt is stored
    check_outputs: Callable[[RunOutputs], object]  # called with the first result


class Ledger:
    def __init__(
        self, store: Store, make: Callable[[list[Request]], Results], rules: Rules
    ) -> None:
        self.store, self._make, self._rules = store, make, rules
        usable = [record for record in store.records if rules.replicates or not record.replicate]
        keys = self._stored_keys(usable)
        self.records = list(
            {key.tobytes(): place for key, place in zip(keys, usable, strict=True)}.values()
        )
        self.to_retry = {
            k for k, record in enumerate(self.records) if self._is_open(record.attempt)
        }
        self._has_result = any(record.attempt.outputs for record in self.records)
        self._served = Counter[bytes]()
        self._is_checked = self.has_run = False

    def _is_open(self, made: Attempt) -> bool:
        """Whether a stored run is to be made again."""
        if made.fault or made.had_less_time_than(self._rules.time_limit):
            return True
        return self._rules.retry_failed and (
            not made.outputs or bool(np.isnan(made.outputs.values).any())
        )

    def _stored_keys(self, records: list[Record]) -> Floats:
        rows = np.reshape([record.row for record in records], (-1, self.store.facts["width"]))
        return np.column_stack(
            [self._rules.as_given(rows) + 0.0, [record.replicate for record in records]]
        )

    def _keys(self, rows: Floats, served: Counter[bytes]) -> Floats:
        """Each row as the simulator gets it, with its replicate's number. It adds to `served`."""
        rows, replicates = self._rules.as_given(rows) + 0.0, []
        for row in map(np.ndarray.tobytes, rows):
            replicates.append(served[row])
            served[row] += self._rules.replicates
        return np.column_stack([rows, replicates])

    def places(self, rows: Floats) -> Ints:
        """Each row's place in `records`, or -1."""
        return match_rows(self._keys(rows, self._served.copy()), self._stored_keys(self.records))

    def survey(self, rows: Floats) -> tuple[int, int]:
        """How many distinct rows are stored, and how many runs it would take to have them all."""
        places, keys = self.places(rows), self._keys(rows, self._served.copy())
        return len(set(places.tolist()) - {-1}), len(self._missing(keys, places))

    def _missing(self, keys: Floats, places: Ints) -> list[list[int]]:
        """For each run to make, the rows that are copies of it."""
        copies: dict[bytes, list[int]] = {}
        for k, (key, place) in enumerate(zip(keys, places.tolist(), strict=True)):
            if place < 0 or place in self.to_retry:
                copies.setdefault(key.tobytes(), []).append(k)
        return list(copies.values())

    def obtain(self, rows: Floats, bar: Any, targeted: bool = False) -> list[Record]:
        """A record for each row. One that was stored keeps the bits at which it was run."""
        places, keys = self.places(rows), self._keys(rows, self._served)
        missing, unmade = self._missing(keys, places), Attempt(None)
        bar.update(len(rows) - len(missing))
        wanted = [
            Record(keys[k, :-1], int(keys[k, -1]), unmade, targeted)
            if places[k] < 0
            else self.records[places[k]]
            for k, *_ in missing
        ]
        with closing(
            self._outcomes([Request(record.row, record.replicate) for record in wanted])
        ) as made:
            for number, attempt in made:
                copies = missing[number]
                places[copies] = self._keep(wanted[number], attempt, int(places[copies[0]]))
                bar.update()
                # Runs that fail at once finish first, so the design's own order decides.
                if self._rules.in_random_order and not self._has_result:
                    first = set(places[:PATIENCE].tolist())
                    if len(first) == PATIENCE and first.isdisjoint({-1, *self.to_retry}):
                        failure_report(self.records)
        return [self.records[place] for place in places]

    def _keep(self, record: Record, made: Attempt, place: int) -> int:
        """Stores the attempt, and gives its record's place."""
        self.has_run = True
        self._rules.check_model()
        if place < 0:
            place = len(self.records)
            self.records.append(record)
        # A retry that gives fewer outputs leaves those that the run gave before.
        if not record.attempt.outputs or _known(made) >= _known(record.attempt):
            self.records[place] = Record(record.row, record.replicate, made, record.targeted)
        self.to_retry.discard(place)
        self.store.write(self.records[place])
        if made.outputs and not self._is_checked:
            self._has_result = self._is_checked = True
            self._rules.check_outputs(made.outputs)
        return place

    def _outcomes(self, requests: list[Request]) -> Results:
        """A run that is always killed has failed only if the machine then repeats a good run."""
        killed, streak, left = list[tuple[int, Attempt]](), 0, len(requests)
        with closing(self._make(requests)) as results:
            for number, made in results:
                streak = streak + 1 if made.fault else 0
                if made.fault is None:
                    left -= 1
                    yield number, made
                    continue
                killed.append((number, made))
                if streak == PATIENCE:
                    raise machine_fault(made, left)
        if killed and not (self._has_result and self._repeat(self._most_extreme()).outputs):
            raise machine_fault(killed[0][1], left)
        for number, made in killed:
            log = f"In each of {MOST_ATTEMPTS} attempts, while other runs worked: {made.log}"
            yield number, replace(made, log=log)

    def _most_extreme(self) -> Record:
        """The run with the result farthest from the others, which most of a model takes part in."""
        good = [record for record in self.records if record.attempt.outputs]
        values = output_table([record.attempt.outputs for record in good])[0]
        ranks = np.nan_to_num(values).argsort(axis=0).argsort(axis=0)
        return good[int(np.abs(ranks - (len(good) - 1) / 2).sum(axis=1).argmax())]

    def _repeat(self, record: Record) -> Attempt:
        ((_, made),) = self._make([Request(record.row, record.replicate)])
        return made

    def repeats_a_result(self) -> bool:
        """Makes one stored run again, and says whether it gives the same outputs."""
        record = self._most_extreme()
        if (made := self._repeat(record)).fault:
            raise machine_fault(made, 1)
        old, new = output_table([record.attempt.outputs, made.outputs])[0]
        return np.allclose(new, old, rtol=_REPEAT_TOLERANCE, atol=0, equal_nan=True)


def _known(made: Attempt) -> int:
    return int(np.isfinite(made.outputs.values).sum()) if made.outputs else 0


def outputs_of(records: Sequence[Record], stated: Sequence[str] = ()) -> tuple[Floats, list[str]]:
    return output_table([record.attempt.outputs for record in records], stated)


def failure_report(records: Sequence[Record]) -> str:
    """Why runs gave no result, or nothing if all gave one. It is an error if none did."""
    failed = [record.attempt for record in records if record.attempt.outputs is None]
    if not failed:
        return ""
    retry = phrase("retry_failed=True")
    if len(failed) == len(records) >= MIN_RUNS:
        raise SohplsError(
            f"All {len(records):,} runs so far failed. Once the cause is mended, run them again "
            f"with {retry}.{LOG_INTRODUCTION}{failed[0].cause}"
        )
    return f"{retry} runs them again.{LOG_INTRODUCTION}{failed[0].cause}"
