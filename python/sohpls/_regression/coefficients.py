"""What every regression returns."""

from dataclasses import dataclass

from sohpls._arrays import Floats, Terms


@dataclass(frozen=True, eq=False)
class WideBlocks:
    """Blocks with too many terms to list. Block b's coefficients are E_b' duals[:, b], where E_b
    holds its terms at the anchors. No listed term belongs to a block with duals."""

    anchors: Floats  # inputs x runs, in the basis's coordinates
    order: int
    duals: Floats  # responses x blocks x runs


@dataclass(frozen=True, eq=False)
class Coefficients:
    constant: Floats  # responses
    terms: Terms
    values: Floats  # responses x terms
    wide: WideBlocks | None = None
