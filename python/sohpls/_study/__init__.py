"""Inputs files and study files, and carrying a study out."""
