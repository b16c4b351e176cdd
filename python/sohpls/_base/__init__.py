"""Errors, array types, text, files and progress bars, which every other layer uses."""
