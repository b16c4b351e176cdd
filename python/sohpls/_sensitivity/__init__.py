"""Shares of the variance, read off an expansion's coefficients."""
