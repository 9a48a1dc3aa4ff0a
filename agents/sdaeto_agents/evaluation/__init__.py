"""Scoring policies on the same seeds, and reporting the results."""
