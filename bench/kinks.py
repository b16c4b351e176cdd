"""The search on limit states with kinks, jumps and several regions, and on systems."""

import time

import numpy as np
from scipy.stats import norm

import sohpls
from failure import figures, scores
from functions import STANDARD, top_nodes
from harness import Settings, repeated, show
from limit_states import OWN, PADDING, PUBLISHED, limit_state, probability
from references import reference

_BEAM, _TRUSS, _BOTH = "beam", "spatial truss, any top node", "both of two 3-sigma events"


def _search(name: str, padded: bool, runs: int, seed: int) -> list[float]:
    if name == _BEAM:
        case = sohpls.cases.beam()
        model, inputs, event = case.model, case.inputs, sohpls.above(0, case.threshold)
    elif name == _TRUSS:
        truss, limit = top_nodes(), sohpls.cases.spatial_truss().threshold
        model, inputs = truss.model, truss.inputs
        event = " or ".join(f"y{node} > {limit}" for node in range(1, 5))
    elif name == _BOTH:
        model, inputs, event = np.copy, [STANDARD] * 2, sohpls.above(0, 3) & sohpls.above(1, 3)
    else:
        count, model = limit_state(name, padded)
        inputs, event = [STANDARD] * count, sohpls.below(0, 0)
    start = time.perf_counter()
    found = sohpls.refine_failure(model, inputs, event=event, max_runs=runs, seed=seed)
    return figures(found, time.perf_counter() - start)


def _truth(name: str, padded: bool, settings: Settings) -> float:
    if name in (_BEAM, _TRUSS):
        return reference(name.partition(",")[0].replace(" ", "_"), settings)["probability"]
    return norm.sf(3) ** 2 if name == _BOTH else probability(name, padded, settings.size(21, 10))


def main(settings: Settings) -> None:
    plan = [(_BEAM, False, 200), *((name, False, 150) for name in PUBLISHED)]
    plan += [("four_branches", False, 80), *((name, True, 300) for name in PUBLISHED)]
    plan += [(name, False, 150 if count < 40 else 200) for name, (count, _) in OWN.items()]
    plan = settings.size([*plan, (_TRUSS, False, 200), (_BOTH, False, 200)], [(_BOTH, False, 14)])
    results, rows = repeated(_search, plan, settings.size(10, 1)), []
    for (name, padded, _), found in zip(plan, results, strict=True):
        label = name.replace("_", " ").replace("rp", "RP") + f", with {PADDING} more" * padded
        ratio = np.median(found[:, 5]) / np.median(results[0][:, 5])
        own = scores(found, _truth(name, padded, settings))
        rows.append((label, f"{np.median(found[:, 4]):.0f}", *own, f"{ratio:.1f}"))
    header = ("Model", "Runs", "Median error", "Worst", "Interval", "Held", "Warned", "Time")
    show(f"Kinks and systems, over {len(found)} seeds. Time is over the first row's", header, rows)
