"""A hunt for confident wrong answers: the interval must hold the truth, or there is a warning.

It also counts the warnings that ordinary designs get, since one that cries wolf is a fault too.
"""

import re
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import sohpls
from harness import Settings, show, spread
from trials import DESIGNS, ORDINARY, make_trial
from truths import true_answers

# The checks were developed on the trials below this seed.
_FIRST_SEED = 14_000
GRAVE_INDEX, GRAVE_FACTOR = 0.1, 3
# Warnings that blame the runs. Those that only call a fit poor or an interval wide are not counted.
_ALARMS = re.compile(
    "correlated|not independent|do not follow|few levels|cannot show|linear function|clusters"
    "|contradict|far outside|decides the whole fit|so far out"
)


@dataclass(frozen=True)
class Outcome:
    """The lists name results with no warning: `missed` where the interval did not hold the truth,
    `far` where the estimate was far from it, and `grave` where both were so."""

    seed: int
    kinds: tuple[str, str, str]
    held: bool
    warned: bool
    missed: list[str]
    grave: list[str]
    far: list[str]
    alarms: list[str]


def _with_warnings(call: Callable[[], Any]) -> tuple[Any, list[str]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", sohpls.SohplsWarning)
        return call(), [str(warning.message) for warning in caught]


def judge(seed: int, ordinary: bool = False) -> Outcome:
    trial = make_trial(seed, ORDINARY, wild=False) if ordinary else make_trial(seed)
    truth = true_answers(trial, np.random.default_rng(seed))
    # An outlier such as -9999 is a mark of a missing value, which is otherwise refused.
    pce, said = _with_warnings(lambda: sohpls.fit(trial.X, trial.y, trial.inputs, drop_failed=True))
    summary, on_summary = _with_warnings(pce.summary)
    failure, on_failure = _with_warnings(
        lambda: pce.failure_probability(**truth.event, cov=0.02, seed=seed)
    )
    new_X = trial.inputs.sample(1000, seed=seed, design="random")
    on_predictions = _with_warnings(lambda: pce.predict(new_X))[1]
    indices = summary.indices
    held = {
        "first": truth.first.within(indices.first_interval),
        "total": truth.total.within(indices.total_interval),
        "mean": truth.mean.within(summary.mean_intervals[0]),
        "variance": truth.variance.within(summary.variance_intervals[0]),
        "probability": truth.probability.within(failure.interval),
    }
    p = failure.probability
    near = {
        "first": truth.first.within(np.add.outer(indices.first, [-GRAVE_INDEX, GRAVE_INDEX])),
        "total": truth.total.within(np.add.outer(indices.total, [-GRAVE_INDEX, GRAVE_INDEX])),
        "probability": truth.probability.within([p / GRAVE_FACTOR, p * GRAVE_FACTOR]),
    }
    # A warning on the probability does not excuse the indices, nor one on the indices it.
    silent = [
        key for key in held if not (said or (on_failure if key == "probability" else on_summary))
    ]
    everything = dict.fromkeys([*said, *on_summary, *on_failure, *on_predictions])
    return Outcome(
        seed,
        trial.kinds,
        all(np.all(flags) for flags in held.values()),
        bool(said or on_summary),
        [key for key in silent if not np.all(held[key])],
        [key for key in silent if not np.all(held[key] | near.get(key, True))],
        [key for key in silent if not np.all(near.get(key, True))],
        [text for text in everything if _ALARMS.search(text)],
    )


def _row(name: str, outcomes: list[Outcome]) -> tuple:
    keys = ("held", "warned", "missed", "grave", "far")
    return name, len(outcomes), *(sum(bool(getattr(o, key)) for o in outcomes) for key in keys)


def main(settings: Settings) -> None:
    outcomes = spread(judge, [(_FIRST_SEED + k,) for k in range(settings.size(140, 1))])
    rows = [_row(kind, [o for o in outcomes if o.kinds[0] == kind]) for kind in DESIGNS]
    header = ("Design", "Trials", "All held", "Fit warned", "Missed", "Gravely", "Far")
    show("Confident wrong answers", header, [*rows, _row("all", outcomes)])
    ordinary = spread(judge, [(_FIRST_SEED + k, True) for k in range(settings.size(100, 1))])
    show("Ordinary designs", header, [_row("all", ordinary)])
    alarms = Counter(_ALARMS.search(o.alarms[0])[0] for o in ordinary if o.alarms)
    show("Their false alarms", ("Warning", "Trials"), [*alarms.items(), ("any", alarms.total())])
    wrong = [o for o in (*outcomes, *ordinary) if o.missed or o.grave]
    show(
        "The trials that were wrong in silence",
        ("Seed", "Kinds", "Missed", "Gravely"),
        [(o.seed, *map(", ".join, (o.kinds, o.missed, o.grave))) for o in wrong],
    )
