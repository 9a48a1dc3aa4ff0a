"""Parsing each file once, however many scenarios use it."""

import copy
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

from sdaeto_env.data.sources import Source

S = TypeVar("S", bound=Source)
Parsed = TypeVar("Parsed")
Stamp = tuple[int, ...] | None

# These options act on what has been parsed.
_LATER_OPTIONS = frozenset(
    {"interval_s", "start", "part", "empty", "join", "area", "strays", "start_s", "max_gap_s"}
)
_CACHED_FILES = 16


def stamp(source: Source | None) -> Stamp:
    """What changes when a source's files do."""
    if source is None:
        return None
    try:
        statuses = [(file, file.stat()) for file in source.files()]
    except OSError:
        return None  # The reader will say what is wrong.
    return tuple(hash((file, status.st_mtime_ns, status.st_size)) for file, status in statuses)


def parsed(reader: Callable[[S], Parsed], source: S) -> Parsed:
    """`reader(source)`, remembered until the file or the options for parsing it change.

    The caller gets a report of its own, to which later steps add.
    """
    fields = type(source).model_fields
    defaults = {name: fields[name].default for name in _LATER_OPTIONS & fields.keys()}
    result = _parse(reader, source.model_copy(update=defaults), stamp(source))
    return result._replace(report=copy.deepcopy(result.report))


@lru_cache(maxsize=_CACHED_FILES)
def _parse(reader: Callable[[Any], Any], source: Source, stamp: Stamp) -> Any:
    return reader(source)
