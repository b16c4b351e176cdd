"""The interface of a fitting method: a function of the runs alone, so that a refit cannot leak."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from sohpls._base.arrays import Bools
from sohpls._data.runs import Runs
from sohpls._diagnostics.diagnostic import Diagnostic
from sohpls._distributions.joint import JointDistribution
from sohpls._surrogates.candidates import Candidates
from sohpls._surrogates.model import Model
from sohpls._surrogates.records import Record, Saved
from sohpls._surrogates.sohpls.block_fit import Hierarchy


class Fitted(NamedTuple):
    model: Model  # where there are candidates, the first of them
    diagnostics: Sequence[Diagnostic] = ()
    hierarchies: Sequence[Hierarchy] = ()  # of the paper's method, one for each output
    kept: Sequence[str] = ()  # the inputs that a screen let through
    candidates: Candidates | None = None


class Method(Saved, ABC):
    kinds: ClassVar[dict[str, type["Method"]]] = {}
    uses_gradients: ClassVar[bool] = False
    # Whether kriging may replace its model near a threshold, where a search has placed runs.
    yields_to_kriging: ClassVar[bool] = False

    @property
    def is_adaptive(self) -> bool:
        """Whether its models grow as detailed as the runs call for."""
        return False

    @property
    def has_candidates(self) -> bool:
        """Whether its fits come with candidates."""
        return False

    @property
    def follows_kinks(self) -> bool:
        """Whether its models can follow a kink or a bump in any direction."""
        return False

    @abstractmethod
    def fit(self, runs: Runs, distribution: JointDistribution, refit: bool = False) -> Fitted:
        """A `refit` serves only for validation, and may do less work."""

    def used(self, runs: Runs, distribution: JointDistribution) -> Bools:
        """The runs to which it fits a model."""
        return np.ones(len(runs), dtype=bool)

    def check_count(self, runs: int) -> None:
        """Refuses too many runs, before any work is done on them."""
        return

    def record(self) -> Record:
        """Its constructor's arguments, as JSON takes them. To be saved, it also needs a `kind`."""
        return dict(vars(self))

    @classmethod
    def restore(cls, record: Record) -> "Method":
        return cls(**record)


def record_method(method: Method) -> Record:
    return {"kind": method.saved_kind(), "settings": method.record()}


def restore_method(record: Record) -> Method:
    return Method.kinds[record["kind"]].restore(record["settings"])
