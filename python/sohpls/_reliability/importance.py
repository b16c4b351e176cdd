"""Intervals for the inputs' importances, from the refits' slopes at a design point."""

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._reliability.fitted_event import FittedEvent
from sohpls._reliability.results import FailureRegion
from sohpls._surrogates.model import Model

# The slopes are differences over this many standard deviations each way, which bridge a kink.
_STEP = 0.25


def importance_interval(event: FittedEvent, region: FailureRegion, confidence: float) -> Floats:
    """Inputs x 2. The lower end is 0 where the runs leave even the sign of a slope open."""
    count, distribution = event.model.variable_count, event.distribution
    scores = np.pad(
        distribution.scores(region.design_point[None, :]), [(0, count - len(distribution)), (0, 0)]
    )

    def cosines(model: Model) -> Floats:
        scored, slopes = model.on_scores(distribution), np.zeros(count)
        if len(active := scored.active[scored.active < count]) == len(scored.active) > 0:
            steps = _STEP * np.eye(len(active))
            values = scored.predict_scores(scores[active] + np.hstack([steps, -steps]))[0]
            slopes[active] = np.subtract(*np.split(values, 2))
        return slopes[: len(distribution)] / (np.linalg.norm(slopes) or 1)

    refitted = np.array(list(map(cosines, event.refits.models)))
    half = event.refits.half_width(refitted, cosines(event.surrogate), confidence)
    return (np.sqrt(region.importance)[:, None] + np.outer(half, [-1, 1])).clip(0, 1) ** 2
