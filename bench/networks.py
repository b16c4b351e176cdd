"""Flow in an aquifer and in a power grid. They need the `jobs` extra."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import stats
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist

import sohpls

AQUIFER_MODES = 150
_LOADS, _FARM_BUSES, _FARM_MEGAWATTS = 99, (20, 37, 43, 51, 82, 94), 80


def _matern(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Of order 3/2. The two lengths differ, so that each eigenvalue is simple."""
    distances = 3**0.5 * cdist(first, second, "seuclidean", V=np.square([0.12, 0.126]))
    return (1 + distances) * np.exp(-distances)


@cache
def _aquifer() -> Callable[[np.ndarray], float]:
    import skfem
    from skfem.helpers import dot, grad

    mesh = skfem.MeshTri.init_tensor(*2 * [np.linspace(0, 1, 49)])
    elements = skfem.Basis(mesh, skfem.ElementTriP1(), intorder=1)
    recharge = skfem.LinearForm(lambda test, _: test).assemble(elements)
    seepage = skfem.BilinearForm(lambda head, test, at: at.k * dot(grad(head), grad(test)))
    # Nystrom's method carries the modes of a coarse grid to the elements' centres.
    coarse = (np.indices((28, 28)).reshape(2, -1).T + 0.5) / 28
    variances, shapes = np.linalg.eigh(_matern(coarse, coarse))
    shapes = shapes[:, -AQUIFER_MODES:] / np.sqrt(variances[-AQUIFER_MODES:])
    modes = 0.8 * _matern(mesh.p[:, mesh.t].mean(axis=1).T, coarse) @ shapes[:, ::-1]

    def greatest_head(z: np.ndarray) -> float:
        conductivity = np.repeat(np.exp(modes @ z)[:, None], elements.X.shape[1], axis=1)
        matrix = seepage.assemble(elements, k=conductivity)
        return skfem.solve(*skfem.condense(matrix, recharge, D=mesh.boundary_nodes())).max()

    return greatest_head


def greatest_head(z: np.ndarray) -> np.ndarray:
    """In a drained unit square under even recharge, whose conductivity is a lognormal field."""
    return np.array(list(map(_aquifer(), z)))


def grid_inputs() -> sohpls.Inputs:
    """A factor for each load, and each wind farm's share of its capacity."""
    blocks = [(_LOADS, 0.3), (len(_FARM_BUSES), 0.6)]
    return sohpls.Inputs(
        _LOADS * [sohpls.Normal(mean=1, std=0.1)] + len(_FARM_BUSES) * [stats.beta(1.2, 2.8)],
        correlation=block_diag(*(value + (1 - value) * np.eye(size) for size, value in blocks)),
        correlation_kind="copula",
    )


@cache
def _grid() -> Callable[[np.ndarray], tuple[float, float]]:
    import pandapower.networks
    from lightsim2grid.network import init_from_pandapower

    case = pandapower.networks.case118()
    pandapower.create_sgens(case, _FARM_BUSES, p_mw=0.0)
    grid, demands = init_from_pandapower(case), case.load[["p_mw", "q_mvar"]].to_numpy()
    guess = grid.ac_pf(np.ones(len(case.bus), complex), 20, 1e-10)

    def solved(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        for load, (active, reactive) in enumerate(demands * x[:_LOADS, None]):
            grid.change_p_load(load, active)
            grid.change_q_load(load, reactive)
        for farm, megawatts in enumerate(_FARM_MEGAWATTS * x[_LOADS:]):
            grid.change_p_sgen(farm, megawatts)
        return np.abs(grid.ac_pf(guess.copy(), 20, 1e-9)), grid.get_line_res1_full()[3].copy()

    # The case has no ratings. A line's is half as much again as its usual current, plus 50 MVA.
    usual = solved(np.repeat([1, 0.3], [_LOADS, len(_FARM_BUSES)]))[1]
    ratings = 1.5 * usual + 50 / 3**0.5 / case.bus.vn_kv[case.line.from_bus].to_numpy()

    def extremes(x: np.ndarray) -> tuple[float, float]:
        voltages, currents = solved(x)
        return ((currents / ratings).max(), voltages.min()) if len(voltages) else (np.nan, np.nan)

    return extremes


def greatest_loading(X: np.ndarray) -> np.ndarray:
    """Among the lines of the IEEE case with 118 buses."""
    return np.array([_grid()(x)[0] for x in X])


def least_voltage(X: np.ndarray) -> np.ndarray:
    """A generator's set point caps it in 99% of runs. It is rounded to the solver's tolerance."""
    return np.round([_grid()(x)[1] for x in X], 9)
