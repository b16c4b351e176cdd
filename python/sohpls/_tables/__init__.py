"""One reader for tables of runs, however they were saved."""
