"""The dict of SALib's Sobol' analysis, with its tables and bar charts. SALib is not needed."""

from itertools import combinations
from typing import Any

import numpy as np

from sohpls._base.arrays import Floats


class SalibResult(dict[str, Any]):
    """A dict like that of SALib's Sobol' analysis, which does not need SALib.

    It has `names`, `S1`, `ST` and, with pairs, `S2`. Each has a `_conf` half-width, or NaN.

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> X = inputs.sample(200, seed=0)
    >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
    >>> sorted(surrogate.sobol().to_salib())
    ['S1', 'S1_conf', 'ST', 'ST_conf', 'names']
    """

    @property
    def problem(self) -> dict[str, Any]:
        """SALib's own functions look here for the names."""
        return {"num_vars": len(self["names"]), "names": self["names"]}

    def to_df(self) -> list[Any]:
        """Convert the indices to data frames.

        Returns
        -------
        list
            The frames of ST, S1 and any S2. With several outputs, one such list for each.

        Examples
        --------
        >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
        >>> X = inputs.sample(200, seed=0)
        >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
        >>> total, first = surrogate.sobol().to_salib().to_df()
        """
        import pandas

        frames = [
            [
                pandas.DataFrame({key: values, f"{key}_conf": half_widths}, index=labels)
                for key, labels, values, half_widths in tables
            ]
            for tables in self._tables()
        ]
        return frames if self["ST"].ndim == 2 else frames[0]

    def plot(self, ax: Any = None) -> Any:
        """Draw a bar chart for each frame of `to_df`.

        Parameters
        ----------
        ax : array_like of matplotlib.axes.Axes, optional
            The axes to draw on. By default pyplot makes new ones.

        Returns
        -------
        array_like of matplotlib.axes.Axes
            The axes.

        Examples
        --------
        >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
        >>> X = inputs.sample(200, seed=0)
        >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
        >>> len(surrogate.sobol().to_salib().plot())
        2
        """
        rows = self._tables()
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(len(rows), len(rows[0]))[1]
        tables = [table for row in rows for table in row]
        # Spare axes stay empty.
        for place, (key, labels, values, half_widths) in enumerate(tables):
            axes, ticks = np.ravel(ax)[place], np.arange(len(labels))
            axes.bar(ticks, values, 0.5, yerr=half_widths, label=key)
            texts = [name if isinstance(name, str) else f"({', '.join(name)})" for name in labels]
            axes.set_xticks(ticks, texts, rotation=90)
            axes.legend()
        return ax

    def _tables(self) -> list[list[tuple[str, list[Any], Floats, Floats]]]:
        """For each output and kind of index: the key, labels, values and half-widths."""
        names = self["names"]
        kinds: dict[str, tuple[list[Any], Any]] = {"ST": (names, ()), "S1": (names, ())}
        if "S2" in self:
            kinds["S2"] = list(combinations(names, 2)), np.triu_indices(len(names), 1)
        return [
            [
                (key, labels, self[key][output][cells], self[f"{key}_conf"][output][cells])
                for key, (labels, cells) in kinds.items()
            ]
            for output in np.ndindex(self["ST"].shape[:-1])
        ]
