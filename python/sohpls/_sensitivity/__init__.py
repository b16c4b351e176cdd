"""The mean, the variance, and its shares."""
