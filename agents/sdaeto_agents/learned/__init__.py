"""Learned agents: one small network, shared by all target rows, and the ways to train it."""
