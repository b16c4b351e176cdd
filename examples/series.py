"""A machine on a spring after a knock: which inputs matter when, over 200 steps of time?

Run it with `python series.py`. It writes series.html in the current folder.
"""

import numpy as np

import sohpls

TIMES = np.linspace(0.005, 1, 200)

inputs = sohpls.Inputs(
    {
        "mass": sohpls.Normal(mean=200, std=6),
        "stiffness": sohpls.Lognormal(mean=3e4, std=1.5e3),
        "damping": sohpls.Uniform(400, 800),
        "impulse": sohpls.Gumbel(mean=60, std=6),
        "offset": sohpls.Normal(mean=0, std=0.002),
    },
    units={"mass": "kg", "stiffness": "N/m", "damping": "N s/m", "impulse": "N s", "offset": "m"},
)


def displacement(X: np.ndarray) -> np.ndarray:
    """Runs x times, in mm."""
    mass, stiffness, damping, impulse, offset = X.T[:, :, None]
    decay = damping / (2 * mass)
    rate = np.sqrt(stiffness / mass - decay**2)
    swing = (impulse / mass + decay * offset) / rate * np.sin(rate * TIMES)
    return 1000 * np.exp(-decay * TIMES) * (swing + offset * np.cos(rate * TIMES))


X = inputs.sample(100, seed=0)
# Names like these give the axis. For a plain array, pass axis={"t [s]": TIMES} to the report.
names = [f"u(t={time:g} s) [mm]" for time in TIMES]
surrogate = sohpls.fit(X, dict(zip(names, displacement(X).T, strict=True)), inputs)
print(surrogate.summary().verdict)

sohpls.write_report(surrogate, "series.html", title="A machine on a spring")
