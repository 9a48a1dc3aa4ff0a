"""Messages and progress, which go to stderr so that stdout holds the result alone."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn


def say(message: str) -> None:
    """Show a line to the user."""
    print(message, file=sys.stderr, flush=True)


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
