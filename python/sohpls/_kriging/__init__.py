"""A plain trend with a local correction, for limit states that no polynomial follows."""
