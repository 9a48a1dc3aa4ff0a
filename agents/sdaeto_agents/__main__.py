"""`python -m sdaeto_agents` is the `sdaeto` command."""

from sdaeto_agents.cli import main

if __name__ == "__main__":
    main()
