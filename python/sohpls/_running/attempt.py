"""One run of a model, which gives either numbers or the reason why not."""

import time
import traceback
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._frames.coercion import column_labels
from sohpls._frames.floats import as_floats
from sohpls._frames.labels import is_series
from sohpls._frames.xarrays import as_pandas

Simulator = Callable[[Floats], Any]
# A run that is ended from outside more often than this counts as failed.
MOST_INTERRUPTIONS = 2


class Executor(Protocol):
    """One from `concurrent.futures`, or a Dask client."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any) -> Any: ...


class RunFailedError(RuntimeError):
    """A run gave no result. The message is the whole story, so no traceback is kept."""

    interrupted = False
    folder = ""


@dataclass(frozen=True, eq=False)
class Attempt:
    values: Floats | None  # with NaN for any output that is missing beside the others
    log: str = ""
    seconds: float = 0.0
    folder: str = ""  # the name of a command's own folder for the run
    interrupted: bool = False  # it was ended from outside, so it may well work another time
    names: tuple[str, ...] = ()  # of the values, if the model labelled them

    @property
    def is_complete(self) -> bool:
        return self.values is not None and not np.isnan(self.values).any()

    @classmethod
    def nothing(cls) -> "Attempt":
        """No failure, and no outputs either."""
        return cls(np.zeros(0))


# Attempts as they finish, each with its place in the list of rows.
Results = Generator[tuple[int, Attempt], None, None]


def _with_named_columns(result: Any) -> Any:
    """A model is given one run, so a series with text labels holds that run's named outputs."""
    result = as_pandas(result)
    named = is_series(result) and all(isinstance(label, str) for label in result.index)
    return result.to_frame().T if named else result


def attempt(model: Simulator, row: Floats) -> Attempt:
    start, folder, interrupted = time.perf_counter(), "", False
    try:
        if hasattr(model, "_run_in_folder"):
            returned, folder = model._run_in_folder(row)
        else:
            returned = _with_named_columns(model(row[None, :].copy()))
        values = as_floats("The model's result", returned)
        if values.size == 0 or values.ndim > 2 or values.shape[:-1] not in ((), (1,)):
            raise RunFailedError(
                f"For one run, the model returned an array of shape {values.shape}."
            )
        if not np.isfinite(values).any():
            raise RunFailedError(f"The model returned {values.ravel()}.")
        labels = column_labels(returned) or ()
        names = tuple(map(str, labels)) if len(labels) == values.size else ()
        values = np.where(np.isfinite(values), values, np.nan).ravel()
        return Attempt(values, "", time.perf_counter() - start, folder, names=names)
    except RunFailedError as error:
        log, folder, interrupted = str(error), error.folder, error.interrupted
    except (Exception, SystemExit) as error:
        where = traceback.extract_tb(error.__traceback__)[-1]
        log = f"The model raised {error!r} at {where.filename}, line {where.lineno}."
        log += f"\n{traceback.format_exc()}"
    return Attempt(None, log, time.perf_counter() - start, folder, interrupted)
