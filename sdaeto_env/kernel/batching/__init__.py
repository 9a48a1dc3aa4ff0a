"""Stepping many envs at once. Nothing here affects a result."""
