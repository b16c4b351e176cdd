"""The polynomial expansion, which every fitting method produces."""
