"""A report's folder: checked before the work, and replaced without touching the user's files."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sdaeto_agents.evaluation.store import RESULTS_FILE
from sdaeto_agents.support.documents import read_if_sound, write_document
from sdaeto_env import InputError

FORMAT_VERSION = 1
RESULTS_CSV, WARNINGS = "results.csv", "warnings.txt"
REPORTS, CURVES, FRONTS = "reports", "curves", "fronts"
TABLE_SUFFIXES = {"markdown": ".md", "latex": ".tex", "csv": ".csv"}
_TABLES = ["scoreboard", "differences", "training_seeds"]
_TABLES += ["suite", "suite_differences", "paper_and_scarce"]
_FIGURES = ("tradeoff", "learning_curves")
OWN_FILES = (
    *(RESULTS_FILE, RESULTS_CSV, WARNINGS),
    *(name + suffix for name in _TABLES for suffix in TABLE_SUFFIXES.values()),
    *(name + suffix for name in _FIGURES for suffix in (".png", ".pdf")),
)


def check_folder(folder: Path, *, overwrite: bool, names: Iterable[str] = OWN_FILES) -> None:
    """Refuse, before any work, a folder where a report would fail or replace one of `names`."""
    taken = [name for name in names if (folder / name).exists()]
    if taken and not overwrite:
        raise InputError(
            f"{folder} already holds results ({taken[0]}). Choose another, or pass --overwrite."
        )
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{existing} is not a folder that you can write to. Choose another.")


@contextmanager
def replacing(out: Path, manifest: str, stale: Iterable[str] = ()) -> Iterator[Path]:
    """Yield an empty folder, whose files move into `out` if the block succeeds.

    The `manifest` lists them. Files in `stale` or in the last manifest that are not written again
    are removed.
    """
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=out) as scratch:
        draft = Path(scratch)
        yield draft
        new = {path.relative_to(draft).as_posix() for path in draft.rglob("*") if path.is_file()}
        listed = read_if_sound(out / manifest, FORMAT_VERSION).get("files")
        old = {*stale, *map(str, listed if isinstance(listed, list) else ())}
        _write_manifest(out / manifest, old | new)  # an interruption leaves no file unaccounted for
        for name in new:
            (out / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).replace(out / name)
    # Only where reports lie, so that an edited manifest can remove nothing else.
    patterns = ("*", f"{REPORTS}/*/*", f"{CURVES}/*/*", f"{FRONTS}/*")
    for path in [path for pattern in patterns for path in out.glob(pattern)]:
        if path.is_file() and path.relative_to(out).as_posix() in old - new:
            path.unlink()
            with suppress(OSError):  # it is not empty yet
                for parent in path.relative_to(out).parents[:-1]:
                    (out / parent).rmdir()
    _write_manifest(out / manifest, new)


def _write_manifest(path: Path, files: set[str]) -> None:
    write_document(path, {"format_version": FORMAT_VERSION, "files": sorted(files)}, indent=1)
