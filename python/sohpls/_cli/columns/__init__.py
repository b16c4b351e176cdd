"""The roles that the flags give to the columns of tables."""
