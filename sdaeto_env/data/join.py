"""Choosing services, and matching those of a trace to those of a catalog."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sdaeto_env.data.intervals import Trace
from sdaeto_env.data.report import FileReport, listed
from sdaeto_env.data.services import Services
from sdaeto_env.support.errors import InputError


def most_requested(
    names: Sequence[str], weights: NDArray[np.float64] | None, most: int | None, report: FileReport
) -> NDArray[np.int64]:
    """The services to keep, in their order. The others are reported."""
    kept = np.sort(_by_rank(weights, len(names))[:most])
    if len(kept) < len(names):
        text = f"only the first {len(kept):,} of {len(names):,} services are kept"
        if weights is not None:
            text = (
                f"only the {len(kept):,} most requested of {len(names):,} services are kept, "
                f"with {weights[kept].sum() / weights.sum():.1%} of the requests"
            )
        report.warn(f"{text}; left out: {listed(pd.Index(names).delete(kept), 5)}")
    return kept


def join(trace: Trace, kept: NDArray[np.int64], services: Services, rule: str) -> NDArray[np.int64]:
    """The catalog's entry for each kept service of the trace."""
    count, report = len(services.names), services.report
    if rule == "rank":
        rank = np.argsort(_by_rank(trace.counts.sum(axis=0)[kept], len(kept)))
        entries = _by_rank(services.popularity, count)[rank % count]
        order = "file order" if services.popularity is None else "popularity"
        report.note(f"joined by rank: the trace's services by requests, the catalog's by {order}")
        if len(kept) > count:
            report.warn(
                f"the trace has {len(kept):,} services and the catalog {count:,}, so ranks past "
                f"{count:,} go through the catalog again and share its chains"
            )
    elif trace.is_named and services.is_named:
        entries = _by_name([trace.names[index] for index in kept], trace, services)
        report.note(f"joined by name: all {len(kept):,} services of the trace are in the catalog")
    elif len(trace.names) == count:
        entries = kept
        report.warn("joined by position, as one side has no names")
    else:
        raise InputError(
            f"The trace has {len(trace.names):,} services and the catalog {count:,}, and one has "
            "no names to join by. Make the counts equal, or set the catalog's join to 'rank'."
        )
    if len(unused := pd.Index(services.names).delete(entries)):
        report.warn(
            f"{len(unused):,} services of the catalog have no match and are left out: "
            + listed(unused, 5)
        )
    if services.popularity is not None:
        report.note("the trace sets popularity, in place of the catalog's")
    return entries


def _by_name(names: list[str], trace: Trace, services: Services) -> NDArray[np.int64]:
    entries = pd.Index(services.names).get_indexer(names)
    if len(missing := pd.Index(names)[entries < 0]):
        raise InputError(
            f"{len(missing):,} of the {len(names):,} services in {trace.report.source} are not in "
            f"{services.report.source}, such as {missing[0]!r} (the catalog has names like "
            f"{services.names[0]!r}). Add them, or match by popularity with "
            'catalog = {path = "...", join = "rank"}.'
        )
    return entries


def _by_rank(weights: NDArray[np.float64] | None, count: int) -> NDArray[np.int64]:
    """Indices from the most popular down; ties, and all without weights, keep their order."""
    return np.arange(count) if weights is None else np.argsort(-weights, kind="stable")
