"""Matplotlib plots of results. Each draws on a new figure, or on the one given, and returns it."""

from sohpls._report.crash_plots import crashes
from sohpls._report.decision_plots import fragility, optimum, sensitivities
from sohpls._report.fit_plots import direction, hierarchy, main_effects, validation
from sohpls._report.index_plots import index_map, indices
from sohpls._report.input_plots import dependence, marginals
from sohpls._report.series_plots import series, series_error, series_indices
from sohpls._report.tail_plots import distribution, history

__all__ = [
    "crashes",
    "dependence",
    "direction",
    "distribution",
    "fragility",
    "hierarchy",
    "history",
    "index_map",
    "indices",
    "main_effects",
    "marginals",
    "optimum",
    "sensitivities",
    "series",
    "series_error",
    "series_indices",
    "validation",
]
