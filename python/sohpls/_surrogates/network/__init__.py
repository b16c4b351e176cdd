"""Bayesian neural networks, which learn their own directions."""
