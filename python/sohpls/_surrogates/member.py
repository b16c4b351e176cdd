"""The base of the models that a blend adds to its expansion. They share its features."""

from abc import abstractmethod
from dataclasses import dataclass, fields
from typing import ClassVar, NamedTuple, Self

from sohpls._base.arrays import Floats, Ints
from sohpls._distributions.joint import JointDistribution
from sohpls._surrogates.features import Features, FeatureValues
from sohpls._surrogates.model import Model
from sohpls._surrogates.polynomial.expansion import Coefficients
from sohpls._surrogates.records import Record


@dataclass(frozen=True, eq=False)
class Member(Model):
    """A model of responses with mean 0 and variance 1, as a function of some features."""

    kinds: ClassVar[dict[str, type["Member"]]] = {}  # type: ignore[assignment]
    features: Features
    places: Ints  # of its variables, among those of the features

    @property
    @abstractmethod
    def relevance(self) -> Floats:
        """Outputs x its variables: how much each matters, in any common unit."""

    @abstractmethod
    def evaluate(self, values: FeatureValues, single: bool = False) -> Floats:
        """Outputs x points. Single precision serves for sampling, but not for differences."""

    @property
    def active(self) -> Ints:
        return self.features.inputs

    @property
    def description(self) -> str:
        return "with learned directions"

    def outputs(self, numbers: list[int]) -> Self:
        """A member that has several outputs overrides this."""
        return self

    def takes_scores_of(self, distribution: JointDistribution) -> bool:
        return self.features.whole.is_built_on(distribution)

    def predict(self, rows: Floats) -> Floats:
        return self.evaluate(self.features.at_rows(rows))

    def predict_scores(self, scores: Floats) -> Floats:
        return self.evaluate(self.features.at_scores(scores))

    def record(self) -> Record:
        """Without the features, which the blend saves once for all its members."""
        return {field.name: getattr(self, field.name) for field in fields(self)[1:]}

    @classmethod
    def restore_on(cls, features: Features, record: Record) -> "Member":
        return cls(features, **record)


class Candidate(NamedTuple):
    """A model of one response of variance 1: some terms, plus at most one member."""

    terms: Coefficients
    member: Member | None = None
