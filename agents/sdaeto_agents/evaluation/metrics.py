"""Which metrics a table or a figure shows."""

from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from sdaeto_env import InputError
from sdaeto_env.internal import RATIOS, suggestion

HEADLINE = ("score", "offloading_rate", "eur", "latency_s")
_OF_BOUND = ("score_bound", "gap_to_bound")
METRICS = (*HEADLINE, "latency_p95_s", *RATIOS, "illegal_actions", "task_count", *_OF_BOUND)


def checked_metrics(names: Iterable[str] | None, *, bound: bool) -> list[str] | None:
    """The metrics that a user has asked for, checked before any episode. None is the default."""
    if names is None:
        return None
    chosen = list(dict.fromkeys(names))
    if not chosen:
        raise InputError("No metric is named. Name some, such as score and drop_rate.")
    for name in chosen:
        if name not in METRICS:
            raise InputError(f"No metric is named {name!r}. {suggestion(name, METRICS)}")
        if name in _OF_BOUND and not bound:
            raise InputError(
                f"{name} needs the bound. Add --bound, or bound = true in a sweep file."
            )
    return chosen


def shown_metrics(results: pd.DataFrame, chosen: Sequence[str] | None = None) -> list[str]:
    """The chosen metrics, or else the default ones.

    Those are the headline, local runs and drops if there were any, and all that the score weighs.
    """
    if chosen is not None:
        return [chosen] if isinstance(chosen, str) else list(chosen)
    used = [name for name in ("local_rate", "drop_rate") if name in results and results[name].any()]
    return list(dict.fromkeys([*HEADLINE, *used, *weighed_metrics(results)]))


def weighed_metrics(results: pd.DataFrame) -> list[str]:
    """Those with a weight in `score_weights`, in any scenario that the results record."""
    recorded = results.attrs.get("scenario")
    if not isinstance(recorded, Mapping):
        return []
    # Results of several scenarios record each one under the name of its report.
    reports = results["report"].unique() if "report" in results else ()
    scenarios = [recorded[name] for name in reports if name in recorded] or [recorded]
    weights = [scenario.get("score_weights") or {} for scenario in scenarios]
    weighed = (name for one in weights for name, weight in one.items() if weight)
    return [name for name in dict.fromkeys(weighed) if name in results]
