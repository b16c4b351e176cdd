"""SALib's `problem` dicts as distributions."""

import math
from collections.abc import Callable, Mapping
from itertools import zip_longest
from typing import Any

from sohpls._base.errors import SohplsError, finite_number, located, one_of, positive_number
from sohpls._base.text import listing
from sohpls._distributions.families import Lognormal, Normal, Uniform


def _stats() -> Any:
    import scipy.stats

    return scipy.stats


def _lognormal(log_mean: float, log_std: float) -> Lognormal:
    if abs(log_mean) > 300 or positive_number("sd", log_std) > 10:
        raise SohplsError("lognorm takes the mean and sd of ln X, and these are far too large.")
    mean = math.exp(log_mean + log_std**2 / 2)
    return Lognormal(mean=mean, std=mean * math.sqrt(math.expm1(log_std**2)))


def _triangular(*values: float) -> Any:
    # SALib's older form is (upper, peak), with the lower bound at 0.
    lower, upper, peak = (0.0, *values)[-3:]
    return _stats().triang(peak, loc=lower, scale=upper - lower)


def _truncated_normal(lower: float, upper: float, mean: float, sd: float) -> Any:
    positive_number("sd", sd)
    return _stats().truncnorm((lower - mean) / sd, (upper - mean) / sd, loc=mean, scale=sd)


def _weibull(shape: float, scale: float, location: float = 0.0) -> Any:
    return _stats().weibull_min(shape, loc=location, scale=scale)


# For each name: how many parameters it may take, and the distribution.
LAWS: dict[str, tuple[tuple[int, ...], Callable[..., Any]]] = {
    "unif": ((2,), Uniform),
    "logunif": ((2,), lambda lower, upper: _stats().loguniform(lower, upper)),
    "norm": ((2,), lambda mean, sd: Normal(mean=mean, std=sd)),
    "lognorm": ((2,), _lognormal),
    "triang": ((3, 2), _triangular),
    "truncnorm": ((4,), _truncated_normal),
    "weibull": ((2, 3), _weibull),
}


def is_problem(given: Any) -> bool:
    return isinstance(given, Mapping) and all(
        key in given and hasattr(given[key], "__len__") for key in ("names", "bounds")
    )


def from_problem(problem: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, list[str]]]:
    """The distributions by name, and the members of each group."""
    names = [str(name) for name in problem["names"]]
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise SohplsError(f"The problem names {listing(repeated)} more than once.")
    if problem.get("num_vars", len(names)) != len(names):
        raise SohplsError(f"num_vars is {problem['num_vars']}, but there are {len(names)} names.")
    columns = {"dists": ["unif"] * len(names), "groups": names, "bounds": []}
    for key in columns:
        # To SALib, an empty list is no list.
        if problem.get(key) is not None:
            columns[key] = list(problem[key]) or columns[key]
        if len(columns[key]) != len(names):
            raise SohplsError(f"The problem has {len(names)} names but {len(columns[key])} {key}.")
    marginals, groups = {}, dict[str, list[str]]()
    for name, kind, group, bounds in zip(names, *columns.values(), strict=True):
        with located(f"Input {name!r}"):
            counts, make = LAWS[one_of("its dist", kind, LAWS)]
            if not hasattr(bounds, "__len__") or len(bounds) not in counts:
                raise SohplsError(f"{kind} takes {counts[0]} numbers, but it has {bounds!r}.")
            ends = (-math.inf, math.inf) if kind == "truncnorm" else ()
            open_ends = [
                end if value == end else None for value, end in zip(bounds, ends, strict=False)
            ]
            numbers = zip_longest(bounds, open_ends)
            marginals[name] = make(
                *(end or finite_number("a bound", value) for value, end in numbers)
            )
        groups.setdefault(name if group in (None, "NA") else str(group), []).append(name)
    return marginals, groups if list(groups) != names else {}
