"""Which warnings fail a test."""

import warnings

import pytest

import sohpls
from support import plane_runs


class NoisyArray:
    def __array__(self, dtype=None, copy=None):
        warnings.warn("from another library", stacklevel=1)
        return plane_runs()[2]


def test_only_a_warning_from_inside_sohpls_is_an_error():
    inputs, X, _ = plane_runs()
    y = NoisyArray().__array__()
    with pytest.raises(UserWarning, match="from another library"):
        sohpls.fit(X, NoisyArray(), inputs)
    with pytest.raises(sohpls.SohplsWarning):
        sohpls.fit(X, 0 * y, inputs)
