"""Marginals and a copula from a table of data."""
