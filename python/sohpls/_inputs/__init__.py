"""Input distributions, designs, and the checks on the arrays that users hand in."""
