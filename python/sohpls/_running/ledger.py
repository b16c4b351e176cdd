"""The runs of a study so far. Those that it lacks are made, and stored as they finish."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from sohpls._base.arrays import Bools, Floats, Ints
from sohpls._base.errors import SohplsError
from sohpls._base.limits import MIN_RUNS
from sohpls._base.text import listing, spelled
from sohpls._running.attempt import Attempt, Results
from sohpls._running.store import Record, Store

# Other processors and releases of SciPy have moved values by up to 2.5e-11 of their size. A step
# of 1e-8, as for a finite difference, is another run.
_TOLERANCE = 2e-10
# The usual steps of finite differences: powers of ten, and the root of the machine epsilon.
_STEPS = np.array([1e-8, 2.0**-26, 1e-7, 1e-6, 1e-5, 1e-4])
# What a few operations may change in a value, relative to its size.
_ROUND_OFF = 16 * np.finfo(float).eps


class Ledger:
    def __init__(
        self,
        store: Store,
        width: int,
        make: Callable[[list[Floats]], Results],
        retry_failed: bool,
        patience: int | None,
    ) -> None:
        self.store, self.records = store, store.records()
        self._width, self._make, self._patience = width, make, patience
        failed = {k for k, record in enumerate(self.records) if not record.attempt.is_complete}
        self.to_retry = failed if retry_failed else set()
        self.outputs: list[str] = store.facts().get("outputs", [])  # if the model names them

    def places(self, rows: Floats) -> Ints:
        """Each row's place in `records`, or -1."""
        stored = np.reshape([record.row for record in self.records], (-1, self._width))
        return match_rows(rows, stored)

    def survey(self, rows: Floats) -> tuple[int, int]:
        """How many distinct rows are stored, and how many runs it would take to have them all."""
        places = self.places(rows)
        return len(set(places.tolist()) - {-1}), len(self._missing(rows, places))

    def obtain(self, rows: Floats, bar: Any, targeted: bool = False) -> list[Record]:
        """A record for each row. One that was stored keeps the bits at which it was run."""
        places = self.places(rows)
        missing = self._missing(rows, places)
        bar.update(len(rows) - len(missing))
        wanted = [rows[k] if places[k] < 0 else self.records[places[k]].row for k, *_ in missing]
        given = [record.attempt.values for record in self.records]
        widths = {len(values) for values in given if values is not None}
        with closing(self._make(wanted)) as results:
            for number, result in results:
                place = int(places[missing[number][0]])
                result = self._in_order(_of_one_width(result, widths))
                if place < 0:
                    places[missing[number]] = place = len(self.records)
                    self.records.append(Record(wanted[number], result, targeted))
                elif _known(result) >= _known(self.records[place].attempt):
                    # A retry that gives fewer outputs leaves those that the run gave before.
                    self.records[place] = replace(self.records[place], attempt=result)
                self.store.write(self.records[place], place in self.to_retry)
                self.to_retry.discard(place)
                bar.update()
                tried = len(self.records) - len(self.to_retry)
                if not widths and self._patience and tried >= self._patience:
                    failure_report([record.attempt for record in self.records])
        return [self._labelled(self.records[place]) for place in places]

    def _labelled(self, record: Record) -> Record:
        """The store keeps the outputs' names once, and every run's values in their order."""
        return replace(record, attempt=replace(record.attempt, names=tuple(self.outputs)))

    def _in_order(self, result: Attempt) -> Attempt:
        """Labelled values in the order of the first run's, however a dict lists them."""
        if result.values is None or not result.names:
            return result
        if not self.outputs:
            self.outputs = list(result.names)
            self.store.note({"outputs": self.outputs})
        if sorted(result.names) != sorted(self.outputs):
            own, others = listing(result.names), listing(self.outputs)
            log = f"The model returned {own}, but other runs gave {others}."
            return replace(result, values=None, log=log)
        same = list(result.names) == self.outputs
        return (
            result
            if same
            else replace(result, values=result.values[[*map(result.names.index, self.outputs)]])
        )

    def _missing(self, rows: Floats, places: Ints) -> list[list[int]]:
        """For each run to make, the rows that are copies of it."""
        copies: dict[bytes, list[int]] = {}
        for k, (row, place) in enumerate(zip(rows + 0.0, places.tolist(), strict=True)):
            if place < 0 or place in self.to_retry:
                copies.setdefault(row.tobytes(), []).append(k)
        return list(copies.values())


def _known(result: Attempt) -> int:
    return 0 if result.values is None else int(np.isfinite(result.values).sum())


def _of_one_width(result: Attempt, widths: set[int]) -> Attempt:
    if result.values is None:
        return result
    if widths and len(result.values) not in widths:
        log = f"The model returned {result.values}, but other runs gave {min(widths)} values."
        return replace(result, values=None, log=log)
    widths.add(len(result.values))
    return result


def failure_report(results: list[Attempt]) -> str:
    """Why runs gave no result, or nothing if all gave one. It is an error if none did."""
    failed = [place for place, result in enumerate(results) if result.values is None]
    if not failed:
        return ""
    first = results[failed[0]].log.partition("\n")[0]
    retry = spelled("retry_failed=True", "--retry-failed")
    if len(failed) == len(results) >= MIN_RUNS:
        raise SohplsError(
            f"All {len(results):,} runs so far failed. Once the cause is mended, run them again "
            f"with {retry}. The first: {first}"
        )
    return f"{retry} runs them again. The first: {first}"


def match_rows(rows: Floats, stored: Floats) -> Ints:
    """For each row its place in `stored`, or -1. Rows that differ never share a stored run."""
    places = {row.tobytes(): place for place, row in enumerate(stored + 0.0)}  # -0 becomes 0
    matches = np.array([places.get(row.tobytes(), -1) for row in rows + 0.0], dtype=np.intp)
    free = np.setdiff1d(np.arange(len(stored)), matches)
    if not len(free) or (matches >= 0).all():
        return matches
    unmatched = np.flatnonzero(matches < 0)
    distinct, copies = np.unique(rows[unmatched] + 0.0, axis=0, return_inverse=True)
    slack = _slack(distinct, np.vstack([rows, stored]))
    nearest = _nearest(distinct, slack, stored[free])[copies.ravel()]
    matches[unmatched] = np.where(nearest < 0, -1, free[nearest])
    return matches


def _slack(rows: Floats, everything: Floats) -> Floats:
    lowest, highest = everything.min(axis=0), everything.max(axis=0)
    # A value near 0 among both signs is a difference of larger numbers, and has their error.
    sizes = np.abs(rows) + np.where((lowest < 0) & (highest > 0), (highest - lowest) / 100, 0)
    # Under a large offset, it is the spread that tells runs apart.
    scales = np.minimum(np.minimum(sizes, 1e4 * np.abs(rows)), 100 * (highest - lowest))
    return _TOLERANCE * scales + _ROUND_OFF * sizes


def _is_a_step(gaps: Floats, row: Floats) -> Bools:
    """Whether a gap is a round finite-difference step, which may lie within the slack."""
    ulps = np.spacing(np.abs(row))[:, None]
    return ((np.abs(gaps[..., None] - _STEPS) <= ulps) & (1000 * ulps < _STEPS)).any(axis=(1, 2))


def _nearest(rows: Floats, slack: Floats, stored: Floats) -> Ints:
    # Rows are sorted along one direction, in which those within the slack are close too.
    sizes = np.abs(rows).max(axis=0)
    direction = np.random.default_rng(0).uniform(1, 2, len(sizes)) / np.where(sizes > 0, sizes, 1)
    marks, own = stored @ direction, rows @ direction
    order, reach = np.argsort(marks), slack @ direction + 2 * len(sizes) * _ROUND_OFF
    starts, ends = (np.searchsorted(marks, own + side * reach, sorter=order) for side in (-1, 1))
    pairs = []
    for row in np.flatnonzero(ends > starts):
        candidates = order[starts[row] : ends[row]]
        gaps = np.abs(stored[candidates] - rows[row])
        worst = (gaps / np.maximum(slack[row], 1e-300)).max(axis=1)
        worst[_is_a_step(gaps, rows[row])] = np.inf
        pairs += [(gap, row, k) for gap, k in zip(worst, candidates, strict=True)]
    matches, taken = np.full(len(rows), -1), set()
    for gap, row, place in sorted(pairs):
        if gap <= 1 and matches[row] < 0 and place not in taken:
            matches[row] = place
            taken.add(place)
    return matches
