"""Orthonormal polynomials of the inputs, and the blocks of their products."""
