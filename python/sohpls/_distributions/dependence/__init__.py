"""How inputs depend on each other, and tests for dependence in a table."""
