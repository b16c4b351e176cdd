"""Bayesian networks, which learn their own directions, and their blend with an expansion."""
