"""Adaptive quadrature on whole arrays: Lobatto's five-point rule, checked by Simpson's."""

from collections.abc import Callable

import numpy as np

from sohpls._arrays import Floats

_NODES = (1 + np.array([-1, -((3 / 7) ** 0.5), 0, (3 / 7) ** 0.5, 1])) / 2
_LOBATTO = np.array([9, 49, 64, 49, 9]) / 180
_SIMPSON = np.array([1, 0, 4, 0, 1]) / 6
# A noisy function never settles.
_MOST_HALVINGS, _MOST_PANELS = 30, 2000


def settled_panels(
    function: Callable[[Floats], Floats], edges: Floats, allowed: Callable[[Floats, Floats], Floats]
) -> tuple[Floats, Floats, Floats]:
    """Ascending nodes, the function's values and the weights, each of shape (panels, 5).

    A panel is halved while the two rules differ by more than `allowed(nodes, values)`.
    """
    starts, widths = edges[:-1], np.diff(edges)
    settled, count = [], 0
    for halvings in range(_MOST_HALVINGS + 1):
        nodes = starts[:, None] + widths[:, None] * _NODES
        values, count = function(nodes.ravel()).reshape(nodes.shape), count + len(nodes)
        rough = widths * np.abs(values @ (_LOBATTO - _SIMPSON)) > allowed(nodes, values)
        rough &= halvings < _MOST_HALVINGS and count < _MOST_PANELS
        settled.append(np.stack([nodes, values, widths[:, None] * _LOBATTO])[:, ~rough])
        if not rough.any():
            break
        starts = np.concatenate([starts[rough], nodes[rough, 2]])
        widths = np.tile(widths[rough] / 2, 2)
    panels = np.concatenate(settled, axis=1)
    nodes, values, weights = panels[:, np.argsort(panels[0, :, 0])]
    return nodes, values, weights
