"""One run of a model, which gives either numbers or the reason why not."""

import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sohpls._arrays import Floats
from sohpls._inputs.coercion import as_floats

Model = Callable[[Floats], Any]


class RunFailedError(RuntimeError):
    """A run gave no result. The message is the whole story, so no traceback is kept."""


@dataclass(frozen=True, eq=False)
class Attempt:
    values: Floats | None
    log: str = ""
    seconds: float = 0.0


def attempt(model: Model, row: Floats) -> Attempt:
    start = time.perf_counter()
    try:
        values = as_floats("The model's result", model(row[None, :].copy()))
        if values.size == 0 or values.ndim > 2 or values.shape[:-1] not in ((), (1,)):
            raise RunFailedError(
                f"For one run, the model returned an array of shape {values.shape}."
            )
        if not np.isfinite(values).all():
            raise RunFailedError(f"The model returned {values.ravel()}.")
        return Attempt(values.ravel(), "", time.perf_counter() - start)
    except RunFailedError as error:
        log = str(error)
    except (Exception, SystemExit) as error:
        where = traceback.extract_tb(error.__traceback__)[-1]
        log = f"The model raised {error!r} at {where.filename}, line {where.lineno}."
        log += f"\n{traceback.format_exc()}"
    return Attempt(None, log, time.perf_counter() - start)
