"""Playing whole episodes."""

from typing import Any

Metrics = dict[str, float]


def metrics_of(infos: dict[str, Any], env: int) -> Metrics:
    """One env's metrics from a vector env's infos."""
    table = infos["metrics"]
    return {name: values.item(env) for name, values in table.items() if name[0] != "_"}
