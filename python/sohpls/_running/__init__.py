"""Running a simulator: in parallel, with each result stored as it arrives."""
