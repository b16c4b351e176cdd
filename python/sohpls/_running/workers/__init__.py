"""The processes and executors that make the runs."""
