"""The factors between inputs' characteristic values and a design point, as design codes use."""

from collections.abc import Mapping
from contextlib import suppress

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError, fraction, located
from sohpls._distributions.family import stated_fractile
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.restating import place_of


def partial_factors(
    distribution: JointDistribution, point: Floats, alpha: Floats, fractiles: Mapping[str, float]
) -> dict[str, float]:
    if not isinstance(fractiles, Mapping):
        raise SohplsError(f'fractiles must be a dict such as {{"R": 0.05}}, not {fractiles!r}.')
    factors = {}
    for name, given in fractiles.items():
        j = place_of(distribution, name)
        with located(f"Input {name!r}"):
            fractile = fraction("its fractile", given)
            characteristic, value = float(distribution.marginals[j].quantile(fractile)), point[j]
            if min(characteristic, value) <= 0:
                raise SohplsError(
                    f"a factor needs positive values, but its characteristic one is "
                    f"{characteristic:g} and its design value {value:g}."
                )
        resists = alpha[j] > 0 if alpha[j] else fractile < 0.5
        factors[name] = float(characteristic / value if resists else value / characteristic)
    return factors


def stated_factors(
    distribution: JointDistribution, point: Floats, alpha: Floats
) -> dict[str, float]:
    """Those of the inputs that were stated by a characteristic value, where they have one."""
    factors: dict[str, float] = {}
    for name, marginal in zip(distribution.names, distribution.marginals, strict=True):
        if fractile := stated_fractile(marginal):
            with suppress(SohplsError):
                factors |= partial_factors(distribution, point, alpha, {name: fractile})
    return factors
