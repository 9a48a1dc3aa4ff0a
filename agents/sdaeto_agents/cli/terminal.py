"""Messages and progress, which go to stderr so that stdout holds the result alone."""

import json
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

if TYPE_CHECKING:
    from sdaeto_agents.reports.report import Report
    from sdaeto_env import Scenario


def say(message: str) -> None:
    """Show a line to the user."""
    print(message, file=sys.stderr, flush=True)


def show(report: "Report", *, as_json: bool) -> None:
    """Print a report. Its text ends in its warnings, and beside JSON they go to stderr."""
    if as_json and report.warnings:
        say(report.warning_lines().rstrip())
    print(json.dumps(report.document) if as_json else report.text().rstrip())


def leave_warnings_to_report(scenario: "Scenario") -> None:
    """Mark a scenario's warnings as shown, so that making its envs does not show them too."""
    from sdaeto_env.internal import warn_once  # slow, so not for --help

    with warnings.catch_warnings(action="ignore"):
        warn_once(scenario)


@contextmanager
def progress_bar(total: float) -> Iterator[Callable[..., None]]:
    """Yield `advance(description, amount=1)`. Without a terminal it prints at each tenth."""
    console = Console(stderr=True)
    label = TextColumn("{task.description}", markup=False)
    columns = (BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), label)
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("", total=total)

        def advance(description: str, amount: float = 1) -> None:
            before = bar.tasks[0].percentage
            bar.update(task, advance=amount, description=description)
            if bar.disable and bar.tasks[0].percentage // 10 > before // 10:
                say(f"{bar.tasks[0].percentage:3.0f}% {description}")

        yield advance
