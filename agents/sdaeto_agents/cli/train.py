"""`sdaeto train`."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sdaeto_agents.cli.options import (
    OverwriteOption,
    SetOption,
    chosen_scenario,
    parse_assignments,
    variations,
)
from sdaeto_agents.cli.terminal import progress_bar, say
from sdaeto_agents.training.algorithms import ALGORITHMS, DEFAULT_ALGORITHM

if TYPE_CHECKING:
    from sdaeto_agents.training.run import TrainingRun

DEFAULT_FOLDER = Path("runs/agent")
_ALGO = f"One of {', '.join(ALGORITHMS)}. Default: {DEFAULT_ALGORITHM}."
_INTERFACES = "stepwise, planning, multi-agent, devices or ues. The default suits the rest."
_VERSION = "The observation that a stepwise agent reads: 1 for paired-ars and group-ppo, else 0."
_STEPS = "Env steps to train for, such as 1e6. With --resume, more steps extend a run."


def train(
    algo: Annotated[str | None, typer.Option(metavar="NAME", help=_ALGO)] = None,
    interface: Annotated[str | None, typer.Option(metavar="NAME", help=_INTERFACES)] = None,
    scenario: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A preset (paper) or TOML file. Repeat it to mix them."),
    ] = None,
    assignments: SetOption = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="FIELD=A,B", help="Also train on the first scenario with each value."),
    ] = None,
    seed: Annotated[int | None, typer.Option(help="The training seed (0).")] = None,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="The agent.")] = DEFAULT_FOLDER,
    steps: Annotated[float | None, typer.Option(metavar="NUMBER", help=_STEPS)] = None,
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
    network: Annotated[
        str | None, typer.Option(metavar="FILE.py:NAME", help="Your torch module, for group-ppo.")
    ] = None,
    env_version: Annotated[int | None, typer.Option(help=_VERSION)] = None,
    max_minutes: Annotated[float | None, typer.Option(help="Stop early after this long.")] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with the run in --out, as it was started.")
    ] = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Train an agent and keep its best checkpoint.

    Example: sdaeto train --algo sac --scenario rush --seed 1 --out runs/sac-1
    """
    from sdaeto_agents.training import resuming  # slow to import, so not for --help
    from sdaeto_agents.training import train as training
    from sdaeto_env.internal import load_function, read_toml

    stored = resuming.stored_job(out) if resume else {}
    bases: list[Any] = scenario or ["paper"]
    if stored and not scenario:
        bases = resuming.stored_scenarios(stored)
        bases = bases[:1] if vary else bases  # --vary gives the others again
    scenarios = [chosen_scenario(base, assignments) for base in bases]
    changes = (read_toml(settings, 1) if settings else {}) | parse_assignments(tune)
    job = training.describe_job(
        stored,
        scenarios + variations(scenarios[0], vary),
        algo=algo,
        seed=seed,
        settings=changes | ({} if steps is None else {"steps": steps}),
        wrapper=None if wrapper is None else load_function(wrapper),
        network=None if network is None else load_function(network),
        version=env_version,
        interface=interface,
        taught=imitate is not None,
    )
    run = training.open_run(job, out, imitate, max_minutes, resume, overwrite)
    total = job.settings.steps
    if run.is_finished:
        say(f"This run is finished. To extend it, add --steps with more than {run.steps:,}.")
    else:
        name = job.recipe.interface.name
        where = "" if name == "stepwise" else f" on the {name} env"
        start = f", from step {run.steps:,}" if run.steps else ""
        say(f"Training {job.algo}{where} for {total:,} steps into {out}{start}")
    try:
        with progress_bar(total) as advance:
            training.complete_run(run, _showing(run, advance))
    except KeyboardInterrupt:
        say(f"Interrupted. To go on, run: sdaeto train --resume --out {out}")
        raise typer.Exit(130) from None
    _show_result(run)


def _showing(
    run: "TrainingRun", advance: Callable[..., None]
) -> Callable[[dict[str, float]], None]:
    """Shows each checkpoint, and the time left at the pace since this command's start."""
    first_steps, first_s, shown = float(run.steps), time.monotonic(), 0.0

    def show(row: dict[str, float]) -> None:
        nonlocal first_s, shown
        text, steps = f"{row['steps']:,} steps, validation score {row['score']:.3f}", row["steps"]
        if steps == first_steps:  # imports and imitation say nothing of the pace
            first_s = time.monotonic()
        elif steps < run.job.settings.steps:
            pace_s = (time.monotonic() - first_s) / (steps - first_steps)
            left_s = min(pace_s * (run.job.settings.steps - steps), run.seconds_left())
            text += f", {left_s / 60:.0f} min left" if left_s >= 90 else f", {left_s:.0f} s left"
        advance(text, steps - shown)
        shown = steps

    return show


def _show_result(run: "TrainingRun") -> None:
    best = max(run.history, key=lambda row: row["score"])
    print(f"{run.folder}: validation score {best['score']:.3f}, from step {best['steps']:,}")
    rivals = ", ".join(f"{name} {score:.3f}" for name, score in run.rival_scores().items())
    print(f"On the same worlds: {rivals}")
    if not run.is_finished:
        say("The time ran out before the steps did. Add --resume to go on.")
