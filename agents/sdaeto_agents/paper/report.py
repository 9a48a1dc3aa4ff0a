"""Writing the plots, tables and verdicts."""

from pathlib import Path

from PIL import Image

from sdaeto_agents.paper.deployment_claims import energy_findings, offloading_findings
from sdaeto_agents.paper.experiments import ENOUGH_SEEDS, PLOTS
from sdaeto_agents.paper.latency_claims import latency_findings
from sdaeto_agents.paper.plots import draw
from sdaeto_agents.paper.results import Measurements
from sdaeto_agents.paper.storage_claims import storage_findings
from sdaeto_agents.paper.verdicts import NEAR, Finding
from sdaeto_agents.reports.figures import save_figure
from sdaeto_agents.reports.folders import check_folder
from sdaeto_env import InputError, Scenario
from sdaeto_env.internal import atomic_path, read_text, stored_fields, write_text

PAGE_START, PAGE_END = "<!-- verdicts: start -->", "<!-- verdicts: end -->"
PAGE_IMAGES = "images/paper"
FEW_SEEDS = f"With fewer than {ENOUGH_SEEDS} seeds, a claim may fail for want of evidence alone."

_TOPICS = {
    "Offloading rate": offloading_findings,
    "Energy": energy_findings,
    "Storage": storage_findings,
    "Latency": latency_findings,
}
_VERDICTS, _BY_SEED = "verdicts.md", "by_seed.csv"


def findings(results: Measurements) -> dict[str, list[Finding]]:
    """The verdicts, by topic."""
    return {topic: list(find(results)) for topic, find in _TOPICS.items()}


def check_destination(folder: Path, page: Path | None, *, overwrite: bool) -> None:
    """Raise now whatever would otherwise stop the results from being saved."""
    names = [f"{plot.name}.{suffix}" for plot in PLOTS for suffix in ("png", "pdf", "csv")]
    check_folder(folder, overwrite=overwrite, names=(_VERDICTS, _BY_SEED, *names))
    if page is not None:
        _around_verdicts(page)


def save(results: Measurements, folder: Path, *, overwrite: bool = False) -> None:
    """Write each plot as PNG, PDF and CSV, the measurements by seed, and the verdicts."""
    write_text(folder / _BY_SEED, results.by_seed().to_csv(index=False), overwrite=overwrite)
    for plot in PLOTS:
        summary = results.summary(plot)
        write_text(folder / f"{plot.name}.csv", summary.to_csv(index=False), overwrite=overwrite)
        name = plot.title.replace("$", "")  # a title is plain text
        title = f"{name}: means over {len(results.seeds)} seeds, 95% intervals"
        save_figure(draw(plot, summary), folder / plot.name, title, overwrite=overwrite)
    write_text(
        folder / _VERDICTS, f"# Verdicts\n\n{_markdown(results, '.', '##')}", overwrite=overwrite
    )


def update_page(page: Path, results: Measurements, folder: Path) -> None:
    """Replace a page's verdict section, and put small copies of `folder`'s plots beside it."""
    before, after = _around_verdicts(page)
    for plot in PLOTS:
        copy = page.parent / PAGE_IMAGES / f"{plot.name}.png"
        with Image.open(folder / copy.name) as image, atomic_path(copy, overwrite=True) as scratch:
            image.quantize(256, dither=Image.Dither.NONE).save(scratch, optimize=True)
    section = _markdown(results, PAGE_IMAGES, "###")
    write_text(page, f"{before}{PAGE_START}\n{section}{PAGE_END}{after}", overwrite=True)


def _around_verdicts(page: Path) -> tuple[str, str]:
    before, _, rest = read_text(page).partition(PAGE_START)
    _, end, after = rest.partition(PAGE_END)
    if not end:
        raise InputError(f"{page} needs the lines {PAGE_START} and {PAGE_END}, in that order.")
    return before, after


def _markdown(results: Measurements, images: str, heading: str) -> str:
    seeds, scenario = results.seeds, _described(results.scenario)
    lines = [
        f"Means over {len(seeds)} seeds, {min(seeds)} to {max(seeds)}, on {scenario}.",
        f'"Near" and "flat" allow {NEAR}. One curve counts as above another where the 95% interval',
        "of their difference, seed by seed, excludes 0.",
    ]
    if len(seeds) < ENOUGH_SEEDS:
        lines.append(FEW_SEEDS)
    for topic, found in findings(results).items():
        lines += ["", f"{heading} {topic}", ""]
        lines += ["| Claim | Measured | Verdict | Reason |", "|---|---|---|---|"]
        for claim, readings, reason in found:
            for name, (measured, verdict) in readings.items():
                named = f"*{name}:* {measured}" if name else measured
                lines.append(f"| {claim} | {named} | **{verdict}** | {reason} |")
                claim = reason = ""  # a further reading stands under the first
        names = [plot.name for plot in PLOTS if plot.topic == topic]
        lines += ["", *(f"![{name.replace('_', ' ')}]({images}/{name}.png)" for name in names)]
    return "\n".join(lines) + "\n"


def _described(scenario: Scenario) -> str:
    defaults = stored_fields(Scenario())
    changes = [
        f"`{name}={value}`"
        for name, value in stored_fields(scenario).items()
        if value != defaults.get(name)
    ]
    return "the `paper` preset" + (f" with {', '.join(changes)}" if changes else "")
