"""The one kind of result that every fitting method produces."""
