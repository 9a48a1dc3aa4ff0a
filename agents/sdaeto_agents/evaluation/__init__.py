"""Finding policies by name, scoring them on the same seeds, statistics and stored results."""
