"""Several events as one. Each keeps its own smooth model, and the kinks come from joining them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._diagnostics.diagnostic import distinct
from sohpls._reliability.events import Event, Exceedance, Threshold, combined, deciding
from sohpls._reliability.fitted_event import FittedEvent
from sohpls._surrogates.model import Composite, Model, ScoreModel, Stack

# The excess of a part that never varies, so that it hides none of the others' slopes.
_FAR = 100


@dataclass(frozen=True, eq=False)
class System(Composite, ScoreModel):
    """A model of the event's excess. Each leaf's is in standard deviations of its output."""

    event: Event
    leaves: Sequence[Exceedance]
    aimed: Sequence[Threshold]  # each leaf's threshold, as its surrogate sees it
    scales: Floats
    stack: Stack  # the leaves' models

    @property
    def members(self) -> Sequence[Model]:  # type: ignore[override]
        return self.stack.members

    def __len__(self) -> int:
        return 1

    def excesses(self, values: Floats) -> Floats:
        """Leaves x points, from their surrogates' values."""
        own = zip(self.aimed, values, strict=True)
        return np.array([threshold.excess(row) for threshold, row in own]) / self.scales[:, None]

    def observed(self, values: Floats) -> Floats:
        """The event's excess, from the model's own values."""
        exact = replace(self, aimed=[leaf.threshold for leaf in self.leaves])
        return self.joined(exact.excesses(values))

    def _by_leaf(self, excesses: Floats) -> dict[Exceedance, Floats]:
        return dict(zip(self.leaves, excesses, strict=True))

    def joined(self, excesses: Floats) -> Floats:
        return combined(self.event, self._by_leaf(excesses))[None, :]

    def deciding(self, excesses: Floats, sign: int) -> list[int]:
        """At one point, the places of leaves that are enough to keep it on that side."""
        found = deciding(self.event, self._by_leaf(excesses), sign)
        return sorted({self.leaves.index(leaf) for leaf in found})

    def predict(self, rows: Floats) -> Floats:
        return self.joined(self.excesses(self.stack.predict(rows)))

    def predict_scores(self, scores: Floats) -> Floats:
        return self.joined(self.excesses(self.stack.predict_scores(scores)))


def as_one(event: Event, parts: Mapping[Exceedance, FittedEvent]) -> FittedEvent:
    """The whole event, from the fits of its leaves."""
    each = list(parts.values())
    if len(each) == 1:
        return each[0]
    scales = np.array([part.runs.scale[0] or 1 + abs(part.runs.values[0, 0]) for part in each])
    aimed = [
        part.aimed if part.runs.scale[0] else _far_from(part, scale)
        for part, scale in zip(each, scales.tolist(), strict=True)
    ]

    def system(members: Sequence[Model]) -> System:
        stack = Stack([member.on_scores(each[0].distribution) for member in members])
        return System(event, list(parts), aimed, scales, stack)

    whole, first = system([part.surrogate for part in each]), each[0]
    observed = np.vstack([part.runs.values for part in each])
    held_out = observed - np.vstack([part.refits.residuals for part in each])
    exact = [part.threshold if part.runs.scale[0] else aimed[k] for k, part in enumerate(each)]
    observed = whole.joined(replace(whole, aimed=exact).excesses(observed))
    held_out = whole.joined(whole.excesses(held_out))
    # Where some parts have fewer refits, only the folds that all have can serve.
    fewest = min((part.refits for part in each), key=lambda refits: len(refits.models))
    refitted = zip(*(part.refits.models for part in each), strict=False)
    outputs = ", ".join(dict.fromkeys(part.runs.outputs[0] for part in each))
    return replace(
        first,
        surrogate=whole,
        threshold=Threshold(0.0, 1),
        runs=first.runs.alike(outputs=[outputs], values=observed),
        refits=replace(fewest, models=list(map(system, refitted)), residuals=observed - held_out),
        text=str(event),
        diagnostics=distinct(own for part in each for own in part.diagnostics),
        unseen_shift=float(np.max([part.unseen_shift for part in each] / scales)),
        members=each,
    )


def _far_from(constant: FittedEvent, scale: float) -> Threshold:
    threshold, values = constant.threshold, constant.runs.values[0, :1]
    side = threshold.sign * (1 if threshold.excess(values)[0] > 0 else -1)
    return replace(threshold, value=float(values[0]) - side * _FAR * scale)
