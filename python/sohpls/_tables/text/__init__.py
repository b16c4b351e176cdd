"""The layout of a table in rows of text: its separator, its header and its runs."""
