"""Several events as one. Each keeps its own smooth model, and the kinks come from joining them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sohpls._base.arrays import Bools, Floats
from sohpls._base.errors import SohplsError
from sohpls._base.limits import MIN_RUNS
from sohpls._base.text import listing
from sohpls._data.runs import Runs
from sohpls._diagnostics.diagnostic import distinct
from sohpls._reliability.events import Event, Exceedance, Threshold, combined, deciding, implication
from sohpls._reliability.fitted_event import FittedEvent
from sohpls._reliability.plateaus import between_steps
from sohpls._surrogates.model import Composite, Model
from sohpls._validation.cross_validation import Refits

# The excess of a part that never varies, so that it hides none of the others' slopes.
_FAR = 100


@dataclass(frozen=True, eq=False)
class System(Composite):
    """A model of the event's excess, from those of its leaves' outputs.

    Its branches are the leaves' excesses, in standard deviations of each output.
    """

    event: Event
    leaves: Sequence[Exceedance]
    thresholds: Sequence[Threshold]  # each leaf's threshold, as its surrogate sees it
    scales: Floats

    def __len__(self) -> int:
        return 1

    def excesses(self, values: Floats) -> Floats:
        """Leaves x points, from their surrogates' values."""
        pairs = zip(self.thresholds, values, strict=True)
        return np.array([threshold.excess(row) for threshold, row in pairs]) / self.scales[:, None]

    def _by_leaf(self, excesses: Floats) -> dict[Exceedance, Floats]:
        return dict(zip(self.leaves, excesses, strict=True))

    def combined(self, values: Floats) -> Floats:
        return self.from_branches(self.excesses(values))

    def branches(self, scores: Floats) -> Floats:
        return self.excesses(self.member_outputs(scores))

    def from_branches(self, branches: Floats) -> Floats:
        return combined(self.event, self._by_leaf(branches))[None, :]

    def deciding_branches(self, branches: Floats, sign: int) -> list[int]:
        found = deciding(self.event, self._by_leaf(branches), sign)
        return sorted({self.leaves.index(leaf) for leaf in found})


def as_one(event: Event, parts: Mapping[Exceedance, FittedEvent]) -> FittedEvent:
    """The whole event, from the fits of its leaves."""
    each = list(parts.values())
    if len(each) == 1:
        return each[0]
    scales = np.array(list(map(_scale, each)))
    thresholds = [
        part.model_threshold if part.runs.scale[0] else _far_from(part, scale)
        for part, scale in zip(each, scales.tolist(), strict=True)
    ]
    # A crash has every run, and so its distribution serves where none was stated.
    first = max(each, key=lambda part: part.latent)

    def system(members: Sequence[Model]) -> System:
        members = [member.on_scores(first.distribution) for member in members]
        return System(members, event, list(parts), thresholds, scales)

    models, *refitted_models = _models(each)
    whole, runs = system(models), _shared_runs(first, each)
    observed, residuals, noises, held = map(
        np.array, zip(*(_at_runs(part, runs) for part in each), strict=True)
    )
    excesses = whole.excesses(observed - residuals)
    exact = [
        between_steps(part.threshold, part.runs) if part.runs.scale[0] else thresholds[k]
        for k, part in enumerate(each)
    ]
    observed = whole.from_branches(replace(whole, thresholds=exact).excesses(observed))
    held_out = whole.from_branches(excesses)
    leading = np.abs(excesses - held_out).argmin(axis=0, keepdims=True)
    noise = np.take_along_axis(noises / scales[:, None] ** 2, leading, axis=0)
    refitted = list(map(system, refitted_models))
    held = np.asarray(held.all(axis=0))
    refits = Refits(refitted, observed - held_out, held, first.refits.fold_count, noise)
    outputs = ", ".join(dict.fromkeys(part.runs.outputs[0] for part in each))
    return replace(
        first,
        surrogate=whole,
        threshold=Threshold(0.0, 1),
        runs=runs.alike(outputs=[outputs], values=observed),
        refits=refits,
        text=str(event),
        diagnostics=distinct(diagnostic for part in each for diagnostic in part.diagnostics),
        unseen_shift=float(np.max([part.unseen_shift for part in each] / scales)),
        members=each,
        implication=implication(event),
        latent=False,
        is_cliff=False,
        source=None,
    )


def _models(parts: Sequence[FittedEvent]) -> list[Sequence[Model]]:
    """For the fit and then for each refit, models whose outputs in turn are those of the parts.

    Where some parts have fewer refits, only the folds that all have can serve.
    """
    sources = [part.source for part in parts if part.source]
    if len(sources) < len(parts) or len({id(source.model) for source in sources}) > 1:
        return list(zip(*([part.surrogate, *part.refits.models] for part in parts), strict=False))
    # Outputs of one model share most of their work, as the steps of a series do.
    numbers = [source.number for source in sources]
    refitted = min((source.refitted for source in sources), key=len)
    return [[model.outputs(numbers)] for model in (sources[0].model, *refitted)]


def _scale(part: FittedEvent) -> float:
    """The unit of a part's excess. A latent value and a system are in standard deviations."""
    if not part.runs.scale[0]:
        return float(1 + abs(part.runs.values[0, 0]))
    return 1.0 if part.latent or part.members else float(part.runs.scale[0])


def _shared_runs(first: FittedEvent, parts: Sequence[FittedEvent]) -> Runs:
    """The runs that show whether the event occurred: all if crashes count, or else the complete."""
    numbers = first.runs.row_numbers
    kept = np.all([np.isin(numbers, part.runs.row_numbers) for part in parts], axis=0)
    if first.latent or kept.all():
        return first.runs
    if np.count_nonzero(kept & first.runs.space_filling) < MIN_RUNS:
        raise SohplsError(
            f"An event needs at least {MIN_RUNS} runs that gave all of its outputs, but "
            f"{listing(part.runs.outputs[0] for part in parts)} have too few in common."
        )
    return replace(first.runs.subset(kept), dropped=first.runs.dropped + int((~kept).sum()))


def _at_runs(part: FittedEvent, runs: Runs) -> tuple[Floats, Floats, Floats, Bools]:
    """Its values, residuals, noise and held-out marks. A missing value is the model's."""
    given = np.isin(runs.row_numbers, part.runs.row_numbers)
    places = np.searchsorted(part.runs.row_numbers, runs.row_numbers).clip(max=len(part.runs) - 1)
    values, refits = part.runs.values[0, places], part.refits
    if not given.all():
        values[~given] = part.surrogate.predict(runs.rows[~given])[0]
    residuals, noise = refits.residuals[0, places] * given, refits.noise[0, places] * given
    return values, residuals, noise, refits.held[places] | ~given


def _far_from(constant: FittedEvent, scale: float) -> Threshold:
    threshold, values = constant.threshold, constant.runs.values[0, :1]
    side = threshold.sign * (1 if threshold.excess(values)[0] > 0 else -1)
    return replace(threshold, value=float(values[0]) - side * _FAR * scale)
