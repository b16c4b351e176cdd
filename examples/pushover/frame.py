"""A steel frame of three storeys and two bays in OpenSeesPy, pushed sideways under load control.

The columns and beams are elastic between plastic hinges, and the columns carry the P-delta effect.
Past its capacity the solver either gives up or converges to an absurd drift. Units are kN and m.
"""

import itertools
import os

import numpy as np
import openseespy.opensees as ops

STOREYS, BAYS, HEIGHT, SPAN = 3, 2, 3.6, 7.0
COLUMNS = list(itertools.product(range(STOREYS), range(BAYS + 1)))
BEAMS = list(itertools.product(range(1, STOREYS + 1), range(BAYS)))
AREA, COLUMN_INERTIA, BEAM_INERTIA = 0.012, 2.5e-4, 3.0e-4
# A hinge is this many times as stiff as its member, and keeps this share of that after yielding.
HINGE_STIFFNESS, HARDENING = 10, 0.018
STEPS = 20


def joint(level: int, line: int) -> int:
    return 1 + level * (BAYS + 1) + line


def add_member(number: int, ends: tuple[int, int], section: tuple[float, float, float]) -> None:
    """An elastic member with a rotational spring at each end."""
    modulus, inertia, moment = section
    length = np.linalg.norm(np.subtract(*map(ops.nodeCoord, ends)))
    stiffness = HINGE_STIFFNESS * modulus * inertia / length
    ops.uniaxialMaterial("Steel02", number, moment, stiffness, HARDENING, 18, 0.925, 0.15)
    inner = [100 + 2 * number, 101 + 2 * number]
    for outer, node in zip(ends, inner, strict=True):
        ops.node(node, *ops.nodeCoord(outer))
        ops.equalDOF(outer, node, 1, 2)
        ops.element("zeroLength", node, outer, node, "-mat", number, "-dir", 3)
    ops.element("elasticBeamColumn", number, *inner, AREA, modulus, inertia, 1)


def apply_loads(pattern: int, loads: dict[int, tuple[float, float]], steps: int) -> bool:
    """Whether the solver found an equilibrium under the whole of these loads."""
    ops.timeSeries("Linear", pattern)
    ops.pattern("Plain", pattern, pattern)
    for node, (sideways, upwards) in loads.items():
        ops.load(node, sideways, upwards, 0.0)
    ops.wipeAnalysis()
    ops.constraints("Transformation")
    ops.numberer("RCM")
    ops.system("BandGeneral")
    ops.test("NormDispIncr", 1e-8, 30)
    ops.algorithm("Newton")
    ops.integrator("LoadControl", 1 / steps)
    ops.analysis("Static")
    converged = ops.analyze(steps) == 0
    ops.loadConst("-time", 0.0)
    return converged


def peak_drift(row: np.ndarray) -> float:
    members = len(COLUMNS) + len(BEAMS)
    moments, moduli, dead, live, shapes, (wind,) = np.split(
        row, np.cumsum([members, members, STOREYS, STOREYS, STOREYS])
    )
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.geomTransf("PDelta", 1)
    for level, line in itertools.product(range(STOREYS + 1), range(BAYS + 1)):
        ops.node(joint(level, line), line * SPAN, level * HEIGHT)
    for line in range(BAYS + 1):
        ops.fix(joint(0, line), 1, 1, 1)
    ends = [(joint(level, line), joint(level + 1, line)) for level, line in COLUMNS]
    ends += [(joint(level, line), joint(level, line + 1)) for level, line in BEAMS]
    inertias = [COLUMN_INERTIA] * len(COLUMNS) + [BEAM_INERTIA] * len(BEAMS)
    for k, section in enumerate(zip(moduli, inertias, moments, strict=True)):
        add_member(k + 1, ends[k], section)
    weights = {
        joint(level + 1, line): (0.0, -(dead + live)[level] / (BAYS + 1)) for level, line in COLUMNS
    }
    pushes = {joint(level + 1, 0): (wind * shapes[level], 0.0) for level in range(STOREYS)}
    if not (apply_loads(1, weights, 1) and apply_loads(2, pushes, STEPS)):
        return np.nan
    sways = [ops.nodeDisp(joint(level, 0), 1) for level in range(STOREYS + 1)]
    return float(np.abs(np.diff(sways)).max() / HEIGHT)


def drift(X: np.ndarray) -> np.ndarray:
    """For each row, the largest drift ratio of any storey, or NaN if the solver gave up."""
    ops.logFile(os.devnull, "-noEcho")
    return np.array([peak_drift(row) for row in X])
