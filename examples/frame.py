"""A portal frame with correlated members, which collapses if any of three mechanisms forms.

Run it with `python frame.py`. It writes frame.html in the current folder.
"""

import itertools

import numpy as np

import sohpls

HEIGHT, HALF_SPAN = 5.0, 5.0
HINGES = ["left base", "left knee", "midspan", "right knee", "right base"]
roof = sohpls.Categorical(["light", "heavy"], probabilities=[0.7, 0.3])

inputs = sohpls.Inputs(
    {
        **dict.fromkeys(HINGES, sohpls.Lognormal(mean=135, std=13)),
        "wind": sohpls.Gumbel(mean=45, std=11),
        "snow": sohpls.Gumbel(mean=35, std=9),
        "roof": roof,
    },
    # The members come from one mill.
    correlation=dict.fromkeys(itertools.combinations(HINGES, 2), 0.6),
    units={**dict.fromkeys(HINGES, "kN m"), "wind": "kN", "snow": "kN"},
)


def load_ratios(X: np.ndarray) -> dict[str, np.ndarray]:
    """For each mechanism, the loads' work over what the plastic hinges can absorb."""
    m1, m2, m3, m4, m5, wind, snow, _ = X.T
    weight = snow + np.where(inputs.with_labels(X)["roof"] == "heavy", 20, 12)
    return {
        "beam": HALF_SPAN * weight / (m2 + 2 * m3 + m4),
        "sway": HEIGHT * wind / (m1 + m2 + m4 + m5),
        "combined": (HEIGHT * wind + HALF_SPAN * weight) / (m1 + 2 * m3 + 2 * m4 + m5),
    }


X = inputs.sample(120, seed=0)
surrogate = sohpls.fit(X, load_ratios(X), inputs)
collapse = sohpls.above("beam", 1) | sohpls.above("sway", 1) | sohpls.above("combined", 1)
failure = surrogate.failure_probability(event=collapse, seed=0)
print(failure)

sohpls.write_report(surrogate, "frame.html", failure=failure, title="Collapse of a portal frame")
