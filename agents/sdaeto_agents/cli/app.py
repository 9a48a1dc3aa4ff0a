"""The commands put together, and errors shown without a traceback."""

import sys
import warnings
from typing import Annotated, Any

import typer

from sdaeto_agents.cli.compare import compare
from sdaeto_agents.cli.convergence import convergence
from sdaeto_agents.cli.explain import explain
from sdaeto_agents.cli.inspect import inspect
from sdaeto_agents.cli.reproduce import reproduce
from sdaeto_agents.cli.sweep import sweep
from sdaeto_agents.cli.terminal import say
from sdaeto_agents.cli.train import train
from sdaeto_env import InputError, __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (compare, explain, train, convergence, reproduce, sweep, inspect):
    app.command()(_command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"sdaeto {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Score policies for mobile edge computing on offloading rate and energy.

    Example: sdaeto compare --scenario massive
    """


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"Warning: {message}")


def run() -> None:
    """Run the command that was typed."""
    warnings.showwarning = _show_warning
    try:
        app()
    except InputError as error:
        say(f"Error: {error}")
        sys.exit(2)
    except OSError as error:
        say(f"Error: {error}. Check the path, its permissions and the free space.")
        sys.exit(1)
