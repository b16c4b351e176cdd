"""The errors and warnings, and the checks on plain arguments that raise them."""

import math
import numbers
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any


class SohplsError(ValueError):
    """Bad input. The message names the cause and, where there is one, the remedy.

    Examples
    --------
    >>> try:
    ...     sohpls.Inputs({"E": sohpls.Normal(mean=1, std=0)})
    ... except sohpls.SohplsError as error:
    ...     print(error)
    Input 'E': std must be above 0, but it is 0.
    """


class NotFittedError(SohplsError, AttributeError):
    """A result was asked of an estimator before `fit`."""


class SohplsWarning(UserWarning):
    """A result is doubtful. Each warning is one `Diagnostic`.

    Attributes
    ----------
    code : str
        The diagnostic's code.

    Examples
    --------
    Make every doubt an error:

    >>> import warnings
    >>> warnings.simplefilter("error", sohpls.SohplsWarning)
    """

    code: str = ""


class DataWarning(SohplsWarning):
    """The runs do not meet an assumption of the method."""


class AccuracyWarning(SohplsWarning):
    """The runs do not support the answer that was asked for."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Puts the place in front of any error's message."""
    try:
        yield
    except SohplsError as error:
        raise SohplsError(f"{place}: {error}") from None


def whole_number(name: str, value: Any, least: int, most: int | None = None) -> int:
    whole = isinstance(value, numbers.Real) and math.isfinite(value) and value % 1 == 0
    if not whole or isinstance(value, bool) or value < least or (most is not None and value > most):
        expected = f"of at least {least}" if most is None else f"from {least} to {most:,}"
        raise SohplsError(f"{name} must be a whole number {expected}, but it is {value!r}.")
    return int(value)


def finite_number(name: str, value: Any) -> float:
    try:
        number = math.nan if isinstance(value, str | bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise SohplsError(f"{name} must be a finite number, but it is {value!r}.")
    return number


def positive_number(name: str, value: Any) -> float:
    if finite_number(name, value) <= 0:
        raise SohplsError(f"{name} must be above 0, but it is {value!r}.")
    return float(value)


def fraction(name: str, value: Any) -> float:
    if not 0 < finite_number(name, value) < 1:
        raise SohplsError(f"{name} must lie between 0 and 1, but it is {value!r}.")
    return float(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise SohplsError(
            f"{name} must be one of {', '.join(map(repr, choices))}, but it is {value!r}."
        )
    return value
