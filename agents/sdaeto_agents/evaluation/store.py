"""Results on disk: one JSON file with a format version, the scenario and every row."""

import json
import os
from pathlib import Path
from typing import Any

import pandas as pd

from sdaeto_env import InputError, __version__
from sdaeto_env.internal import check_version, write_text

FORMAT_VERSION = 1
RESULTS_FILE = "results.json"


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows as JSON can hold them, with null for NaN."""
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))


def results_document(results: pd.DataFrame) -> dict[str, Any]:
    """What a results file holds."""
    return {
        "format_version": FORMAT_VERSION,
        "sdaeto_version": results.attrs.get("sdaeto_version", __version__),
        "scenario": results.attrs.get("scenario"),
        "warnings": list(results.attrs.get("warnings", [])),
        "results": records(results),
    }


def save_results(
    results: pd.DataFrame, path: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Write the table from `evaluate` to a JSON file."""
    write_text(path, json.dumps(results_document(results)) + "\n", overwrite=overwrite)


def load_results(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a results file, or the one in a folder that `sdaeto compare` or `sweep` wrote."""
    file = Path(path) / RESULTS_FILE if Path(path).is_dir() else Path(path)
    try:
        document = json.loads(file.read_bytes())
        version = document.get("format_version")
    except (OSError, ValueError, AttributeError, RecursionError) as error:
        raise InputError(f"Cannot read results from {file} ({error}). Check the path.") from None
    check_version(version, FORMAT_VERSION, file)
    rows, warnings = document.get("results"), document.get("warnings", [])
    if not isinstance(rows, list):
        raise InputError(f"{file} holds no results. Name a {RESULTS_FILE}.")
    if not all(map(_is_record, rows)) or not _is_list_of_text(warnings):
        raise InputError(
            f"{file} is damaged: its rows are not all records of numbers and text, or its warnings "
            "are not sentences. Copy it again, or score anew."
        )
    results = pd.DataFrame(rows)
    results.attrs = {name: document.get(name) for name in ("scenario", "sdaeto_version")}
    results.attrs["warnings"] = warnings
    return results


def read_document(path: Path, newest_version: int) -> dict[str, Any]:
    """A JSON file of ours; empty if it is missing or damaged. A newer format is refused."""
    try:
        document = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError, RecursionError):
        return {}
    version = document.get("format_version") if isinstance(document, dict) else None
    if not isinstance(version, int) or version < 1:
        return {}
    check_version(version, newest_version, path)
    return document


def _is_record(row: object) -> bool:
    return (
        isinstance(row, dict) and bool(row) and not isinstance(row.get("score"), list | dict | str)
    )


def _is_list_of_text(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(entry, str) for entry in value)
