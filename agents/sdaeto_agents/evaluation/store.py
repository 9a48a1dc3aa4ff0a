"""Results on disk: one JSON file with a format version, the scenario and every row."""

import json
import os
from pathlib import Path
from typing import Any

import pandas as pd

from sdaeto_agents.support.documents import damaged, read_document
from sdaeto_env import InputError, __version__
from sdaeto_env.internal import write_text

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
    document = read_document(file, FORMAT_VERSION)
    rows, warnings = document.get("results"), document.get("warnings", [])
    if not isinstance(rows, list):
        raise InputError(f"{file} holds no results. Name a {RESULTS_FILE}.")
    if not all(map(_is_record, rows)) or not _is_list_of_text(warnings):
        raise damaged(
            file, "its rows are not records of numbers and text, or its warnings not text"
        )
    results = pd.DataFrame(rows)
    results.attrs = {name: document.get(name) for name in ("scenario", "sdaeto_version")}
    results.attrs["warnings"] = warnings
    return results


def _is_record(row: object) -> bool:
    if not isinstance(row, dict) or not row:
        return False
    return not isinstance(row.get("score"), list | dict | str)


def _is_list_of_text(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(entry, str) for entry in value)
