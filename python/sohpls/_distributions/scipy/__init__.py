"""SciPy's distributions as marginals, with their far tails checked."""
