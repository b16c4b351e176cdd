"""One estimator for each fitting method."""

from sohpls._estimators.base import Estimator, validated_fit
from sohpls._fitting.recipe import Recipe
from sohpls._inputs.inputs import InputsLike
from sohpls._regression.block_fit import Hierarchy


class RelevancePCE(Estimator):
    """A Bayesian expansion that learns which inputs and degrees matter, and weights terms by them.

    `degree` is the highest total degree allowed. By default the runs decide. The other arguments
    are those of `SOHPLS`. Polynomials fit oblique responses, kinks and jumps slowly. With
    `directions`, as in `sohpls.fit`, a Bayesian network joins them where it promises to do better.
    """

    def __init__(
        self,
        inputs: InputsLike | None = None,
        degree: int | None = None,
        *,
        basis: str = "auto",
        directions: bool = False,
    ) -> None:
        self.inputs, self.degree, self.basis, self.directions = inputs, degree, basis, directions

    def _recipe(self) -> Recipe:
        return Recipe.checked("relevance", self.degree, self.basis, self.directions)


class _FullBasis(Estimator):
    def __init__(
        self, inputs: InputsLike | None = None, degree: int = 3, *, basis: str = "auto"
    ) -> None:
        self.inputs, self.degree, self.basis = inputs, degree, basis


class SOHPLS(_FullBasis):
    """Second-order hierarchical partial least squares on all terms up to a total `degree`.

    Without `inputs`, each input's law is taken from its column of runs. `basis="hermite"` maps
    bounded inputs to standard normal ones too, as the paper does. The method gives idle inputs as
    much weight as others, so it needs more runs than `RelevancePCE` when few matter.
    """

    def _recipe(self) -> Recipe:
        return Recipe.checked("sohpls", self.degree, self.basis)

    @property
    def hierarchy_(self) -> Hierarchy | list[Hierarchy]:
        """The chosen degrees and the latent-variable counts: a `Hierarchy`, or one per output."""
        hierarchies = validated_fit(self).fit.hierarchies
        return hierarchies[0] if len(hierarchies) == 1 else list(hierarchies)


class OLS(_FullBasis):
    """Least squares on all terms up to a total `degree`, with the arguments of `SOHPLS`.

    With fewer runs than terms it gives the solution of least norm, which fits the runs exactly and
    predicts poorly. It is at its worst when the two counts are close.
    """

    def _recipe(self) -> Recipe:
        return Recipe.checked("ols", self.degree, self.basis)
