"""The `sdaeto` command."""

from sdaeto_agents.cli.app import main

__all__ = ["main"]
