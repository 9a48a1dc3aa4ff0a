"""The `sdaeto` command."""

import sys

__all__ = ["main"]


def main() -> None:
    """Run the command line."""
    try:
        from sdaeto_agents.cli.app import run  # here, so that Ctrl-C is caught while it loads

        run()
    except KeyboardInterrupt:
        sys.exit(130)
