"""`sdaeto train`."""

from pathlib import Path
from typing import Annotated

import typer

from sdaeto_agents.cli.options import (
    OverwriteOption,
    SetOption,
    chosen_scenario,
    parse_assignments,
    variations,
)
from sdaeto_agents.cli.terminal import progress_bar, say
from sdaeto_agents.learned import training
from sdaeto_agents.learned.folder import read_description
from sdaeto_agents.learned.settings import ALGORITHMS, load_settings
from sdaeto_env.scenario.stored import read_toml
from sdaeto_env.support.functions import load_function

DEFAULT_FOLDER = Path("runs/agent")


def train(
    algo: Annotated[str, typer.Option(metavar="NAME", help=", ".join(ALGORITHMS))] = "maskable-ppo",
    scenario: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A preset (paper) or TOML file. Repeat it to mix them."),
    ] = None,
    assignments: SetOption = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="FIELD=A,B", help="Also train on the first scenario with each value."),
    ] = None,
    seed: Annotated[int, typer.Option(help="The training seed.")] = 0,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="The agent.")] = DEFAULT_FOLDER,
    steps: Annotated[int | None, typer.Option(help="Env steps to train for.")] = None,
    settings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A TOML file of training settings.")
    ] = None,
    tune: Annotated[
        list[str] | None, typer.Option(metavar="SETTING=VALUE", help="Change one. Repeatable.")
    ] = None,
    imitate: Annotated[
        str | None, typer.Option(metavar="POLICY", help="Start by imitating this policy.")
    ] = None,
    wrapper: Annotated[
        str | None, typer.Option(metavar="FILE.py:NAME", help="A function from env to env.")
    ] = None,
    env_version: Annotated[int, typer.Option(help="The observation that the agent reads.")] = 0,
    max_minutes: Annotated[float | None, typer.Option(help="Stop early after this long.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from a checkpoint.")] = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Train an agent and keep its best checkpoint.

    Example: sdaeto train --algo maskable-ppo --seed 1 --out runs/ppo-1
    """
    scenarios = [chosen_scenario(name, assignments) for name in scenario or ["paper"]]
    scenarios += variations(scenarios[0], vary)
    wrap = None if wrapper is None else load_function(wrapper)
    changes = (read_toml(settings, 1) if settings else {}) | parse_assignments(tune)
    changes |= {} if steps is None else {"steps": steps}
    total, shown = load_settings(algo, changes).steps, 0.0
    with progress_bar(total) as advance:

        def show(row: dict[str, float]) -> None:
            nonlocal shown
            advance(
                f"{row['steps']:,} steps, validation score {row['score']:.3f}", row["steps"] - shown
            )
            shown = row["steps"]

        say(f"Training {algo} for {total:,} steps into {out}")
        try:
            training.train(
                out,
                algo,
                scenarios,
                seed=seed,
                settings=changes,
                imitate=imitate,
                max_minutes=max_minutes,
                resume=resume,
                overwrite=overwrite,
                progress=show,
                wrapper=wrap,
                version=env_version,
            )
        except KeyboardInterrupt:
            say("Interrupted. Run the same command with --resume to go on.")
            raise typer.Exit(130) from None
    description = read_description(out)
    best = description["best"]
    print(f"{out}: validation score {best['score']:.3f}, from step {best['steps']:,}")
    if not description["finished"]:
        say("The time ran out before the steps did. Add --resume to go on.")
