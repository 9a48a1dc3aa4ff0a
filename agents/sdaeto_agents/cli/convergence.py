"""`sdaeto convergence`."""

from pathlib import Path
from typing import Annotated

import typer

from sdaeto_agents.cli.options import OverwriteOption
from sdaeto_agents.cli.terminal import say

_SUFFIXES = (".pdf", ".png")


def convergence(
    logs: Annotated[
        list[str],
        typer.Argument(
            metavar="[LABEL=]LOG...",
            help="An agent's folder, a folder of SB3's Monitor files, or a CSV log. The runs of "
            "one label, or of a pattern in quotes, make one line.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="NAME", help="Write NAME.pdf and NAME.png.")] = Path(
        "results/convergence"
    ),
    metric: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Default: the score, or else the return.")
    ] = None,
    along: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Default: the steps, or else the episode.")
    ] = None,
    points: Annotated[
        int, typer.Option(metavar="N", min=2, help="Average a longer run down to so many points.")
    ] = 50,
    overwrite: OverwriteOption = False,
) -> None:
    """Plot learning curves, as the median and the range over training seeds.

    Example: sdaeto convergence 'PPO=logs/ppo-*' Mine=mine.csv --out results/convergence
    """
    from sdaeto_agents.reports import figures, plots  # slow, so not for --help
    from sdaeto_agents.reports.folders import check_folder

    stem = out.with_suffix("") if out.suffix in _SUFFIXES else out
    check_folder(stem.parent, overwrite=overwrite, names=[stem.name + end for end in _SUFFIXES])
    (ax,) = figures.print_axes()
    plots.draw_learning_curves(ax, [*map(_labelled, logs)], metric, along, points)
    title = "Median and range over training seeds"
    figures.save_figure(figures.with_legend_below(ax), stem, title, overwrite=overwrite)
    say(f"Wrote {stem}.pdf and {stem}.png")


def _labelled(argument: str) -> tuple[str, str]:
    """A path may hold "=" too, as in runs/lr=0.1."""
    label, equals, log = argument.partition("=")
    is_path = not equals or Path(argument).exists() or "/" in label
    return ("", argument) if is_path else (label, log)
