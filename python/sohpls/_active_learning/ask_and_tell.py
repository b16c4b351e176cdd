"""The search for a simulator that runs elsewhere."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from sohpls._active_learning.plan import Plan
from sohpls._active_learning.recognition import recognised
from sohpls._active_learning.results import RefinedFailure
from sohpls._active_learning.search import Search
from sohpls._base.arrays import Data, Floats, Seed
from sohpls._base.errors import whole_number
from sohpls._base.limits import MAX_RUNS
from sohpls._data.intake import as_mask
from sohpls._data.noise import DeclaredNoise
from sohpls._distributions.inputs import InputsLike, as_inputs
from sohpls._frames.coercion import as_results, in_output_order, output_names
from sohpls._frames.pairing import in_order_of
from sohpls._frames.xarrays import as_pandas
from sohpls._reliability.event_text import event_from
from sohpls._reliability.events import Event


class FailureSearch:
    """The search of `refine_failure`, for a simulator that runs elsewhere.

    Call `ask` for a batch, run it, and `tell` the results, until `done`. Runs made earlier may be
    told before the first `ask`. The search can be rebuilt in a new process by telling it all the
    runs so far, with their `targeted` marks.

    Parameters
    ----------
    inputs : Inputs, dict or list
        The inputs' distributions.
    above, below : float, optional
        The threshold beyond which the output fails. Give one of these, or `event`.
    event : Event or str, optional
        An event on several outputs, or the same as text such as ``"u > 0.1 or v < 3"``.
    max_runs : int, default 200
        The budget of simulator runs.
    initial_runs : int, optional
        The size of the first, space-filling design. The default is 40% of `max_runs`.
    batch_size : int, optional
        The runs in each later batch. By default there are five batches, which are halved if the
        limit state has kinks or jumps. The last two runs confirm the design point, one at a time.
    tolerance : float, default 0.05
        The search may stop early once its interval has been this close to the estimate, in
        relative terms, for two batches, with no diagnostic and every input's extremes tried.
    target_index : float, optional
        A reliability index to meet. The search then also stops once its interval has lain wholly
        on one side of it for two batches.
    confidence : float, default 0.95
        The level of the intervals.
    noise : float or dict of str to float, optional
        The standard deviation of an error in each result, which is filtered out. A dict gives it
        by output.
    stochastic : bool, default False
        Whether the simulator has a randomness of its own, which is part of the outcome.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable.

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> search = sohpls.FailureSearch(inputs, above=3 * 5**0.5, seed=0)
    >>> while not search.done:
    ...     batch = search.ask()
    ...     search.tell(batch, batch @ [1, 2])
    >>> round(search.result().reliability_index, 1)
    3.0
    """

    def __init__(
        self,
        inputs: InputsLike,
        *,
        above: float | None = None,
        below: float | None = None,
        event: Event | str | None = None,
        max_runs: int = 200,
        initial_runs: int | None = None,
        batch_size: int | None = None,
        tolerance: float = 0.05,
        target_index: float | None = None,
        confidence: float = 0.95,
        noise: float | Mapping[str, float] | None = None,
        stochastic: bool = False,
        seed: Seed = None,
    ) -> None:
        asked = event_from(above, below, None, event)
        plan = Plan.checked(
            max_runs, initial_runs, batch_size, tolerance, confidence, seed, target_index
        )
        self._search = Search(as_inputs(inputs), asked, plan, DeclaredNoise(noise, stochastic))
        self._proposed, self._single = np.zeros((0, len(self._search.distribution))), event is None

    @property
    def done(self) -> bool:
        """Whether the search has converged, or has spent `max_runs`."""
        return self._search.done

    def ask(self, runs: int | None = None) -> Floats:
        """Propose the next batch. It stays the same until results are told.

        Parameters
        ----------
        runs : int, optional
            The size of this batch, in place of the planned one.

        Returns
        -------
        numpy.ndarray of shape (runs, inputs)
            The runs to make, in physical units.

        Examples
        --------
        >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
        >>> sohpls.FailureSearch(inputs, above=6, max_runs=50).ask().shape
        (20, 2)
        """
        batch = self._search.ask(None if runs is None else whole_number("runs", runs, 1, MAX_RUNS))
        if self._search.is_targeting:
            self._proposed = np.vstack([self._proposed, batch])
        return batch

    def tell(self, X: Data, y: Data, *, targeted: Data | None = None) -> None:
        """Add results, in any order.

        Parameters
        ----------
        X : array_like or data frame of shape (runs, inputs)
            Values in physical units. Labelled columns are matched by name.
        y : array_like or data frame
            Their outputs, with NaN where a run gave none. For an event, its labels name them.
        targeted : array_like of bool, optional
            True for the runs that were aimed at the limit state. By default those that `ask`
            aimed are recognised, even when they were rounded in a file.

        Raises
        ------
        SohplsError
            If the shapes or the labels of X and y disagree.

        Examples
        --------
        >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
        >>> X = inputs.sample(200, seed=0)
        >>> y = X[:, 0] + 2 * X[:, 1]
        >>> sohpls.FailureSearch(inputs, above=6).tell(X, y)
        """
        search = self._search
        X = as_pandas(X, search.distribution.names, y)
        rows, y = search.distribution.rows(X), in_order_of(X, y, columns=search.outputs)
        if self._single:
            outputs, values = output_names(y, 1), as_results("y", y, len(rows), (1,))
        elif outputs := search.outputs:
            values = as_results("y", in_output_order("y", y, outputs), len(rows), (len(outputs),))
        else:
            values = as_results("y", y, len(rows))
            outputs = output_names(y, values.shape[1])
        targeted = in_order_of(X, targeted, "X and targeted")
        if targeted is None:
            targeted = recognised(search.distribution, self._proposed, rows)
        search.tell(rows, values, outputs, as_mask(targeted, len(rows)))

    def result(self) -> RefinedFailure:
        """Estimate the probability from the runs so far.

        Returns
        -------
        RefinedFailure
            The probability and its interval, with the runs and the surrogate.

        Raises
        ------
        SohplsError
            Before the initial design has been told.

        Examples
        --------
        >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
        >>> X = inputs.sample(200, seed=0)
        >>> y = X[:, 0] + 2 * X[:, 1]
        >>> search = sohpls.FailureSearch(inputs, above=5, seed=0)
        >>> search.tell(X, y)
        >>> search.result().runs
        200
        """
        return self._search.result()
