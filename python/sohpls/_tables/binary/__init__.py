"""Tables in files that are not text. Their libraries are imported only when needed."""
