"""Variances of any surrogate under any joint law, from fixed quasi-random points."""
