"""A training run, and one module or folder for each algorithm."""
