"""The metrics that are a running total over a fixed count, any of which the score can weigh.

To add one, count its total in the kernel and give it a row here. Reward and metrics follow.
"""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, NoReturn

from pydantic import AfterValidator, BeforeValidator

from sdaeto_env.support.errors import suggestion

# metric: (the kernel's total, what it is divided by)
RATIOS = {
    "makespan_s": ("makespan_s", "windows"),
    "window_delay_s": ("window_delay_s", "windows"),
    "deadline_miss_rate": ("missed", "tasks"),
    "hit_rate": ("hit_rate", "epochs"),
    "server_rate": ("on_servers", "tasks"),
    "server_share": ("server_subtasks", "subtasks"),
    "peer_share": ("peer_subtasks", "subtasks"),
    "cloud_share": ("cloud_subtasks", "subtasks"),
    "server_j_per_task": ("server_j", "tasks"),
    "ue_j_per_task": ("ue_j", "tasks"),
    "storage_mb": ("storage_mb", "epochs"),
    "servers_awake": ("awake", "epochs"),
    "pulled_mb": ("pulled_mb", "episodes"),
    "local_rate": ("local", "tasks"),
    "drop_rate": ("dropped", "tasks"),
}
_OWN_FIELDS = {"eur": "energy_weight", "latency_s": "latency_weight"}


class FrozenWeights(dict[str, float]):
    """A dict that cannot change, as its scenario cannot."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("A scenario is frozen. Use scenario.replace(score_weights=...).")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenWeights, (dict(self),)


def _checked(weights: Any) -> Any:
    if not isinstance(weights, Mapping):
        raise ValueError("give a weight per metric, such as score_weights.peer_share=-0.5")
    for metric, weight in weights.items():
        if metric in _OWN_FIELDS:
            raise ValueError(f"{metric} has a field of its own. Set {_OWN_FIELDS[metric]}")
        if metric not in RATIOS:
            raise ValueError(f"cannot weigh {metric!r}. {suggestion(str(metric), RATIOS)}")
        if isinstance(weight, bool) or not isinstance(weight, Real) or not math.isfinite(weight):
            raise ValueError(f"the weight of {metric} is {weight!r}. Give a finite number")
    return dict(weights)


ScoreWeights = Annotated[dict[str, float], BeforeValidator(_checked), AfterValidator(FrozenWeights)]
