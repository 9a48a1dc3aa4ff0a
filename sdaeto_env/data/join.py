"""Choosing services, and matching those of a trace to those of a catalog."""

import numpy as np
from numpy.typing import NDArray

from sdaeto_env.data.report import listed
from sdaeto_env.data.services import Services
from sdaeto_env.data.traces import Trace
from sdaeto_env.support.errors import InputError


def by_rank(weights: NDArray[np.float64] | None, count: int) -> NDArray[np.int64]:
    """Indices from the most popular down; ties, and all without weights, keep their order."""
    return np.arange(count) if weights is None else np.argsort(-weights, kind="stable")


def join(trace: Trace, kept: NDArray[np.int64], services: Services, rule: str) -> Services:
    """The catalog's entry for each kept service of the trace."""
    count, warnings = len(services.names), []
    if rule == "rank":
        rank = np.argsort(by_rank(trace.counts.sum(axis=0)[kept], len(kept)))
        entries = by_rank(services.popularity, count)[rank % count]
        order = "file order" if services.popularity is None else "popularity"
        notes = [f"joined by rank: the trace's services by requests, the catalog's by {order}"]
        if len(kept) > count:
            warnings.append(
                f"the trace has {len(kept):,} services and the catalog {count:,}, so ranks past "
                f"{count:,} go through the catalog again and share its chains"
            )
    elif trace.is_named and services.is_named:
        entries = _by_name([trace.names[index] for index in kept], trace, services)
        notes = [f"joined by name: all {len(kept):,} services of the trace are in the catalog"]
    elif len(trace.names) == count:
        entries, notes, warnings = kept, [], ["joined by position, as one side has no names"]
    else:
        raise InputError(
            f"The trace has {len(trace.names):,} services and the catalog {count:,}, and one has "
            "no names to join by. Make the counts equal, or set the catalog's join to 'rank'."
        )
    if len(unused := np.delete(np.array(services.names, dtype=object), entries)):
        warnings.append(
            f"{len(unused):,} services of the catalog have no match and are left out: "
            + listed(unused, 5)
        )
    if services.popularity is not None:
        notes.append("the trace sets popularity, in place of the catalog's")
    return services.take(entries)._replace(report=services.report.noting(*notes).warning(*warnings))


def _by_name(names: list[str], trace: Trace, services: Services) -> NDArray[np.int64]:
    index = {name: position for position, name in enumerate(services.names)}
    if missing := [name for name in names if name not in index]:
        raise InputError(
            f"{len(missing):,} of the {len(names):,} services in {trace.report.source} are not in "
            f"{services.report.source}, such as {missing[0]!r} (the catalog has names like "
            f"{services.names[0]!r}). Add them, or match by popularity with "
            'catalog = {path = "...", join = "rank"}.'
        )
    return np.array([index[name] for name in names], dtype=np.int64)
