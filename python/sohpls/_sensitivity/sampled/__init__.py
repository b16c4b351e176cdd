"""Variances of any surrogate under any joint distribution, from fixed quasi-random points."""
