"""A scenario's files: what they hold, and the counts that they bring."""

import warnings
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from sdaeto_env.scenario.parameters import Parameters
from sdaeto_env.scenario.quantities import bounds
from sdaeto_env.support.errors import InputError, explain

if TYPE_CHECKING:
    from sdaeto_env.data.inputs import Inputs

# Each file field, and the count that it supplies when none is given with it.
COUNT_OF_FILE = {
    "trace": "num_services",
    "catalog": "num_services",
    "sites": "num_servers",
    "topology": "num_servers",
    "users": "num_ues",
    "tracks": "num_ues",
}


def scenario_inputs(scenario: Parameters) -> "Inputs | None":
    """What the files hold, or None if there are none."""
    sources = {name: getattr(scenario, name) for name in COUNT_OF_FILE}
    if not any(sources.values()):
        return None
    from sdaeto_env.data.inputs import load_inputs  # pandas is slow to import

    return load_inputs(
        **sources,
        max_services=scenario.num_services if "num_services" in scenario.model_fields_set else None,
        hop_s=scenario.backhaul_hop_s,
        payload_bits=8_000 * sum(bounds(scenario.input_kb)) / 2,
    )


def counts_from_files(scenario: Parameters) -> dict[str, int]:
    """The counts that the user left to the files."""
    if scenario.users and scenario.tracks:
        raise InputError("users and tracks both say where the UEs are. Give only one of them.")
    given = scenario.model_fields_set
    wanted = {c for file, c in COUNT_OF_FILE.items() if getattr(scenario, file) and c not in given}
    if not wanted or (inputs := scenario_inputs(scenario)) is None:
        return {}
    items: dict[str, Any] = {
        "num_services": inputs.service_names,
        "num_servers": inputs.sites.names if inputs.sites else inputs.backhaul_s,
        "num_ues": (ues := inputs.users or inputs.tracks) and ues.names,
    }
    for name in wanted:
        try:
            Parameters(**{name: len(items[name])})  # type: ignore[arg-type]
        except ValidationError as error:
            raise ValueError(f"{explain(error)} Set {name} to use a subset") from None
    return {name: len(items[name]) for name in wanted}


def check_files(scenario: Parameters, inputs: "Inputs") -> None:
    """Refuse fields that ask for more than the files hold."""
    available = {
        "num_services": inputs.service_names,
        "num_servers": inputs.sites and inputs.sites.names,
        "num_ues": (ues := inputs.users or inputs.tracks) and ues.names,
    }
    for field, names in available.items():
        if names and getattr(scenario, field) > len(names):
            raise InputError(
                f"{field} is {getattr(scenario, field)}, but the file has only {len(names)}. "
                f"Lower {field}, or leave it out to use them all."
            )
    if scenario.trace is None or inputs.counts is None:
        return
    intervals, start = inputs.counts.shape[0], scenario.trace.start or 0
    if start >= intervals:
        raise InputError(
            f"trace.start is {start}, but the trace has {intervals} intervals. Lower it."
        )
    if intervals - start <= scenario.num_epochs:
        warnings.warn(
            f"An episode needs {scenario.num_epochs + 1} intervals and the trace offers "
            f"{intervals - start}, so it wraps round. Lower num_epochs or trace.interval_s.",
            stacklevel=2,
        )
