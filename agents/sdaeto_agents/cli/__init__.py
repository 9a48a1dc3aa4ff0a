"""The `sdaeto` command."""

from sdaeto_agents.support.interrupts import quiet_interrupts

__all__ = ["main"]


def main() -> None:
    """Run the command line."""
    with quiet_interrupts():
        from sdaeto_agents.cli.app import run  # here, so that Ctrl-C is caught while it loads

        run()
