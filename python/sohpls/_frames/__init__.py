"""Users' arrays, data frames and labelled arrays, as NumPy arrays with one row a run."""
