"""What the benchmarks share: their settings, a pool of processes, and Markdown tables."""

import multiprocessing
import os
import resource
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar
from unittest import mock

import numpy as np

import sohpls

Size = TypeVar("Size")


@dataclass(frozen=True)
class Settings:
    quick: bool
    out: Path
    data: Path | None = None  # the folder of real simulators' runs
    against: str | None = None  # a commit to compare with

    def size(self, full: Size, quick: Size) -> Size:
        return quick if self.quick else full


def silence_doubts() -> None:
    """The benchmarks include poor fits on purpose."""
    warnings.simplefilter("ignore", sohpls.SohplsWarning)


def default_fit(inputs: sohpls.Inputs | None) -> sohpls.RelevancePCE:
    """What `sohpls.fit` fits, without its check on held-out runs."""
    return sohpls.RelevancePCE(inputs, directions=True)


def spread(function: Callable[..., Any], jobs: Sequence[tuple]) -> list[Any]:
    """function(*job) for each job, on processes of one thread each."""
    context = multiprocessing.get_context("spawn")
    with (
        mock.patch.dict(os.environ, OMP_NUM_THREADS="1", OPENTURNS_NUM_THREADS="1"),
        ProcessPoolExecutor(mp_context=context, initializer=silence_doubts) as pool,
    ):
        return list(pool.map(function, *zip(*jobs, strict=True)))


def repeated(function: Callable[..., Any], jobs: Sequence[tuple], seeds: int) -> list[np.ndarray]:
    """For each job, function(*job, seed) stacked over the seeds."""
    results = spread(function, [(*job, seed) for job in jobs for seed in range(seeds)])
    return [np.array(results[start : start + seeds]) for start in range(0, len(results), seeds)]


def alone(function: Callable[..., Any], *arguments: Any) -> Any:
    # A fork server keeps this process's own peak memory out of the child's.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(function, *arguments).result()


def peak_megabytes() -> float:
    return megabytes(resource.getrusage(resource.RUSAGE_SELF))


def megabytes(usage: resource.struct_rusage) -> float:
    return usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def show(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [header, ["---"] * len(header), *rows]
    print(
        f"\n### {title}\n",
        *(f"| {' | '.join(map(str, line))} |" for line in lines),
        sep="\n",
        flush=True,
    )


def short(value: float) -> str:
    return "-" if np.isnan(value) else f"{value:.1e}".replace("e-0", "e-").replace("e+0", "e")


def marked(errors: np.ndarray) -> list[str]:
    """The median of each column, with the least in bold."""
    medians = np.median(errors, axis=0)
    return [f"**{short(error)}**" if error == medians.min() else short(error) for error in medians]


def relative_error(predicted: np.ndarray, observed: np.ndarray) -> float:
    return float(np.mean((predicted - observed) ** 2) / observed.var())
