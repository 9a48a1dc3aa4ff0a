"""Envs with one step per epoch: for one planner, or for one agent per server."""
