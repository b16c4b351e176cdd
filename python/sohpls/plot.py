"""Matplotlib plots of results. Each draws on a new figure, or on the one given, and returns it."""

from sohpls._report.fit_plots import direction, hierarchy, indices, main_effects, validation
from sohpls._report.tail_plots import distribution, history

__all__ = [
    "direction",
    "distribution",
    "hierarchy",
    "history",
    "indices",
    "main_effects",
    "validation",
]
