"""A method's model with its validation and analyses, and the file in which it is saved."""
