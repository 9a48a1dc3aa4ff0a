"""What servers and UEs spend, and the energy utilisation ratio (EUR).

A host is anything with the columns of `view.servers`. All functions but `eur` also take arrays and
tables of hosts, so the kernel, planners, the bound and the pictures share them.
"""

from typing import Any

from sdaeto_env.support.jit import inlined


@inlined
def idle_w(server: Any) -> Any:
    """What a server draws for being awake. One that sleeps draws nothing."""
    return server["idle_w"]


@inlined
def storage_w(server: Any, size_mb: Any) -> Any:
    """What it draws for storing this much."""
    # A capacity of 0 counts as 1. An `if` would not work on a table of servers.
    divisor_mb = server["capacity_mb"] + (server["capacity_mb"] == 0)
    return server["storage_w"] * (size_mb / divisor_mb)


@inlined
def busy_j(host: Any, busy_s: Any) -> Any:
    """What a server or peer spends on running subtasks or pulling for this long."""
    return host["busy_w"] * busy_s


@inlined
def upload_j(tx_w: float, upload_s: Any) -> Any:
    """What a sender spends on an upload."""
    return tx_w * upload_s


@inlined
def full_w(server: Any) -> Any:
    """What a server draws when it is awake, full and busy."""
    return server["idle_w"] + server["storage_w"] + server["busy_w"]


@inlined
def eur(server_j: float, full_power_w: float, duration_s: float) -> float:
    """Energy as a share of what all servers would spend at full power."""
    most_j = full_power_w * duration_s
    return server_j / most_j if most_j > 0 else 0.0
