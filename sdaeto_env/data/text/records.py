"""JSON and JSON Lines: documents, the records in them, and those records as a table."""

import csv
import io
import json
import re
from collections.abc import Callable, Iterator
from typing import Any

from sdaeto_env.data import limits
from sdaeto_env.data.text.columns import header_key
from sdaeto_env.support.errors import InputError

_START = re.compile(rb'\s*(?://.*\s*)*(?:\[\s*[\[{\]]|\{\s*["}])')
# An escaped zero or half of a surrogate pair could never be written out again.
_ESCAPE = re.compile(r"(?P<sound>\\\\|\\ud[89ab]..\\ud[c-f]..)|\\u(?:d[89a-f]..|0000)", re.I)
_BLANK = re.compile(r"\s*")
_WRAPPERS = ("images", "results", "items", "data", "events", "records", "rows")
_MAX_DEPTH = 4
# A key or a value that many records share must not multiply the size of the file.
_MAX_KEY, _MAX_CELL = 200, 2000


def is_json(content: bytes) -> bool:
    return bool(_START.match(content))


def read_documents(
    content: bytes, label: str, hook: Callable[[list[tuple[str, Any]]], Any] | None = None
) -> list[Any]:
    """One JSON value, or several in a row. Numbers stay text, which loses none of their digits."""
    limits.check_limit(len(content), limits.MAX_DOCUMENT_BYTES, "bytes", label)
    decoder = json.JSONDecoder(
        object_pairs_hook=hook, parse_constant=str, parse_int=str, parse_float=str
    )
    text = _ESCAPE.sub(lambda escape: escape["sound"] or "\\ufffd", content.decode())
    documents, position = [], 0
    try:
        while (blank := _BLANK.match(text, position)) and blank.end() < len(text):
            document, position = decoder.raw_decode(text, blank.end())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{label}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}). "
            "Correct it; JSON has no comments or trailing commas."
        ) from None
    except RecursionError:
        raise InputError(f"{label} is too deeply nested. Give a list of records.") from None
    return documents


def list_records(documents: list[Any], label: str) -> list[dict[str, Any]]:
    """The objects in the documents, be they bare, in lists, or in a list under a usual key."""
    records = []
    for document in documents:
        if isinstance(document, dict):
            lists = {header_key(k): v for k, v in document.items() if isinstance(v, list)}
            wrapped = (lists[key] for key in _WRAPPERS if key in lists)
            document = next((v for v in wrapped if v and isinstance(v[0], dict)), [document])
        for entry in document if isinstance(document, list) else [document]:
            records += entry if isinstance(entry, list) else [entry]
    for number, record in enumerate(records, 1):
        if not isinstance(record, dict):
            raise InputError(f"{label}, record {number} is not an object. Give objects in braces.")
    return records


def records_as_csv(records: list[dict[str, Any]], label: str) -> bytes:
    """A line per record, so that it meets the same rules as a table. Nested keys join by dots."""
    limits.check_limit(len(records), limits.MAX_ROWS, "records", label)
    rows = [dict(_cells(record, "", _MAX_DEPTH)) for record in records]
    names = list(dict.fromkeys(name for row in rows for name in row))
    fix = "Give records that have the same keys."
    limits.check_limit(len(names), limits.MAX_COLUMNS, "keys", label, fix)
    limits.check_limit(len(names) * len(rows), limits.MAX_CELLS, "cells", label, fix)
    size = sum(len(cell) for row in rows for cell in row.values())
    limits.check_limit(size, limits.MAX_FILE_BYTES, "bytes of cells", label, "Use fewer records.")
    text = io.StringIO()
    writer = csv.DictWriter(text, names, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode()


def _cells(record: dict[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, str]]:
    for key, value in record.items():
        if isinstance(value, dict) and depth:
            yield from _cells(value, f"{prefix}{key}."[-_MAX_KEY:], depth - 1)
            continue
        cell = "" if value is None else "[...]" if isinstance(value, dict | list) else str(value)
        yield " ".join((prefix + key).splitlines()), " ".join(cell[:_MAX_CELL].splitlines())
