"""Kriging with a polynomial trend, for limit states that no polynomial follows."""
