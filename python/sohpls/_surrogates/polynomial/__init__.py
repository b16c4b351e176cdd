"""Polynomial chaos expansions: their bases, terms and partial variances."""
