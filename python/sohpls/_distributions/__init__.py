"""Marginals and their dependence, with the maps to and from standard normal space."""
