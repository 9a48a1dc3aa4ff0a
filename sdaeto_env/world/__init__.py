"""Seed and scenario to network, catalog, popularity and tasks, as plain arrays."""
