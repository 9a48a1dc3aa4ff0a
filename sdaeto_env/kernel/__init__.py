"""The compiled transition and observation over flat arrays, for one environment or many."""
