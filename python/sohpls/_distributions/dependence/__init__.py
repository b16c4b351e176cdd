"""The Gaussian copula, and tests for dependence in a table."""
