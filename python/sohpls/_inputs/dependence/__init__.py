"""Dependence among the inputs: a Gaussian copula, and the ways to state one."""
