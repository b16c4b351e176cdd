"""The search for a simulator that runs elsewhere."""

import numpy as np

from sohpls._arrays import Data, Floats, Seed
from sohpls._errors import whole_number
from sohpls._inputs.coercion import as_results, in_output_order, output_names
from sohpls._inputs.inputs import InputsLike, as_inputs
from sohpls._inputs.intake import as_mask
from sohpls._inputs.pairing import in_order_of
from sohpls._inputs.xarrays import as_pandas
from sohpls._limits import MAX_RUNS
from sohpls._reliability.event_text import event_from
from sohpls._reliability.events import Event
from sohpls._search.plan import Plan
from sohpls._search.recognition import recognised
from sohpls._search.results import RefinedFailure
from sohpls._search.search import Search


class FailureSearch:
    """Proposes runs near the limit state, for a simulator that runs elsewhere.

    Call `ask` for a batch, run it, and `tell` the results, until `done`. That is when `max_runs`
    are spent. It is sooner if the interval has been within `tolerance` of the estimate for two
    batches in a row, nothing casts doubt on it, and each input's extremes have been tried.
    Without a `batch_size`, batches are halved once the limit state proves to have kinks.
    Runs made earlier may be told before the first `ask`. The search can be rebuilt in a new process
    by telling it all the runs so far, with their `targeted` marks.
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
        confidence: float = 0.95,
        seed: Seed = None,
    ) -> None:
        asked = event_from(above, below, None, event)
        plan = Plan.checked(asked, max_runs, initial_runs, batch_size, tolerance, confidence, seed)
        self._search = Search(as_inputs(inputs), asked, plan)
        self._aimed, self._single = np.zeros((0, len(self._search.law))), event is None

    @property
    def done(self) -> bool:
        return self._search.done

    def ask(self, runs: int | None = None) -> Floats:
        """The next batch, in physical units. It stays the same until results are told."""
        batch = self._search.ask(None if runs is None else whole_number("runs", runs, 1, MAX_RUNS))
        if self._search.aiming:
            self._aimed = np.vstack([self._aimed, batch])
        return batch

    def tell(self, X: Data, y: Data, *, targeted: Data | None = None) -> None:
        """Add results, in any order. NaN marks a run that gave none.

        Runs that `ask` aimed at the limit state are recognised, even when rounded in a file. For
        an `event`, y has a column for each output, and its labels name them.
        """
        search = self._search
        X = as_pandas(X, search.law.names, y)
        rows, y = search.law.rows(X), in_order_of(X, y, columns=search.outputs)
        if self._single:
            outputs, values = output_names(y, 1), as_results("y", y, len(rows), (1,))
        elif outputs := search.outputs:
            values = as_results("y", in_output_order("y", y, outputs), len(rows), (len(outputs),))
        else:
            values = as_results("y", y, len(rows))
            outputs = output_names(y, values.shape[1])
        targeted = in_order_of(X, targeted, "X and targeted")
        if targeted is None:
            targeted = recognised(search.law, self._aimed, rows)
        search.tell(rows, values, outputs, as_mask(targeted, len(rows)))

    def result(self) -> RefinedFailure:
        """The estimate from the runs so far."""
        return self._search.result()
