"""The paper's three finite-element cases. The trusses' geometries are reconstructions."""

from sohpls.cases._beam import beam
from sohpls.cases._case import Case
from sohpls.cases._trusses import plane_truss, spatial_truss

__all__ = ["Case", "beam", "plane_truss", "spatial_truss"]
