"""What the values say of the gradients, without any fit.

For a quadratic, y(a) - y(b) = (g(a) + g(b))'(a - b) / 2. The mean over b gives each input's part of
y(a), and the parts must add up to the values. Other responses leave a misfit, so whatever is found
here is only a suspicion, which a fit must confirm.
"""

from functools import cached_property

import numpy as np

from sohpls._base.arrays import Floats

# A factor is suspect if it is this many standard errors from 1, and outside this range. Kinks and
# cubic terms alone give factors within it.
_STANDARD_ERRORS, _LEAST, _MOST = 5, 0.4, 2
# The suspects must leave no more than this share of the misfit.
_LEFT = 0.25
# The correlation from which the gradients explain the values' curvature.
_CLOSE_MATCH = 0.5
# There must be this many runs for each input that is blamed.
_RUNS_A_SUSPECT = 5


class Trapezoid:
    def __init__(self, columns: Floats, response: Floats, gradients: Floats) -> None:
        known, spreads = np.isfinite(gradients), columns.std(axis=1, keepdims=True)
        self._x = (columns - columns.mean(axis=1, keepdims=True)) / np.where(
            spreads > 0, spreads, 1
        )
        sums = np.nansum(gradients, axis=1, keepdims=True)
        self._means = sums / known.sum(axis=1, keepdims=True).clip(1)
        self._changes = np.where(known, gradients - self._means, 0)
        self._response = response
        self._zero = (known.sum(axis=1) > 0) & (np.nansum(np.abs(gradients), axis=1) == 0)

    @property
    def agrees(self) -> bool:
        return self.misfit < 1 and self.curvature_match > _CLOSE_MATCH

    @cached_property
    def _parts(self) -> Floats:
        parts = (self._means + self._changes / 2) * self._x
        return parts - parts.mean(axis=1, keepdims=True)

    @property
    def misfit(self) -> float:
        """The share of the variance that the rule leaves. It is 1 for gradients that are all 0."""
        return float(np.var(self._response - self._parts.sum(axis=0)))

    @property
    def curvature_match(self) -> float:
        """The correlation between the values' departure from a plane and the gradients' account."""
        seen = self._response - (self._means * self._x).sum(axis=0)
        told = (self._changes * self._x).sum(axis=0)
        return float(np.mean(seen * (told - told.mean())) / (seen.std() * told.std() + 1e-300))

    def suspicion(self) -> tuple[float, list[int]]:
        """A factor that all the gradients may lack, and the inputs whose own may be wrong."""
        total = self._parts.sum(axis=0)
        # A column of zeros may stand for unknowns, and then its input has a slope after all.
        columns = np.vstack([np.where(self._zero[:, None], self._x, self._parts), total])
        columns /= (sizes := np.linalg.norm(columns, axis=1).clip(1e-300))[:, None]
        rest, left, chosen = self._response - total, columns.copy(), list[int]()
        while len(chosen) < max(1, len(rest) // _RUNS_A_SUSPECT):
            lengths = np.sum(left**2, axis=1)
            gains = np.einsum("cr,r->c", left, rest) ** 2 / np.maximum(lengths, 1e-20)
            unit = left[best := int(gains.argmax())] / np.sqrt(max(lengths[best], 1e-20))
            rest = rest - unit * np.sum(unit * rest)
            left -= np.einsum("cr,r->c", left, unit)[:, None] * unit
            chosen.append(best)
        return self._significant(chosen, columns, sizes, self._response - total)

    def _significant(
        self, chosen: list[int], columns: Floats, sizes: Floats, rest: Floats
    ) -> tuple[float, list[int]]:
        """One wrong column hides another, so all are fitted together, and the weakest dropped."""
        whole = len(columns) - 1
        while chosen:
            inverse = np.linalg.pinv(columns[chosen].T)
            slopes = inverse @ rest
            noise = np.sum((rest - slopes @ columns[chosen]) ** 2) / max(
                1, len(rest) - len(chosen) - 1
            )
            scores = np.abs(slopes) / np.sqrt(
                max(noise, 1e-12) * np.sum(inverse**2, axis=1) + 1e-300
            )
            if scores.min() > _STANDARD_ERRORS:
                if noise > _LEFT * rest.var():
                    break
                changes = dict(zip(chosen, (slopes / sizes[chosen]).tolist(), strict=True))
                factor = 1 + changes.pop(whole, 0.0)
                far = [
                    j
                    for j, change in changes.items()
                    if self._zero[j] or not _LEAST < 1 + change / (factor or 1) < _MOST
                ]
                return 1.0 if _LEAST < factor < _MOST else factor, sorted(far)
            del chosen[int(scores.argmin())]
        return 1.0, []
