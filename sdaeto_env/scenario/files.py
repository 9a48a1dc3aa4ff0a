"""A scenario's files: what they hold, and the counts that they bring."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, get_args

from pydantic import ValidationError

from sdaeto_env.scenario.parameters import Parameters
from sdaeto_env.scenario.quantities import bounds
from sdaeto_env.support.errors import InputError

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
        cell_radius_m=scenario.cell_radius_m,
        episode_s=episode_s(scenario),
    )


def option_hint(name: str, fields: Mapping[str, Any]) -> str | None:
    """Where an option of one of the given files belongs, if it was given as a field."""
    for field in COUNT_OF_FILE:
        source_type = get_args(Parameters.model_fields[field].annotation)[0]
        if fields.get(field) is not None and name in source_type.model_fields:
            return f"It is an option of a file, so write {field}.{name}."
    return None


def episode_s(scenario: Parameters) -> float:
    """How long the scored epochs last."""
    return scenario.num_epochs * (scenario.slot_s * scenario.slots_per_epoch)


def counts_from_files(scenario: Parameters) -> dict[str, int]:
    """The counts that the user left to the files."""
    if scenario.users and scenario.tracks:
        raise InputError("users and tracks both say where the UEs are. Give only one of them.")
    given = scenario.model_fields_set
    wanted = {c for file, c in COUNT_OF_FILE.items() if getattr(scenario, file) and c not in given}
    if not wanted or (inputs := scenario_inputs(scenario)) is None:
        return {}
    counts = _counts_held(inputs)
    if inputs.stage:
        counts["num_ues"] = inputs.stage.num_ues
    if not inputs.sites and inputs.backhaul_s is not None:
        counts["num_servers"] = len(inputs.backhaul_s)
    for name in wanted:
        try:
            Parameters(**{name: counts[name]})  # type: ignore[arg-type]
        except ValidationError as error:
            raise InputError(_too_many(scenario, name, counts[name], error)) from None
    return {name: counts[name] for name in wanted}


def _counts_held(inputs: "Inputs") -> dict[str, int]:
    """The most that a scenario can ask of its files."""
    counts = {}
    if inputs.service_names:
        counts["num_services"] = len(inputs.service_names)
    if inputs.sites:
        counts["num_servers"] = len(inputs.sites.names)
    if inputs.users:
        counts["num_ues"] = len(inputs.users.names)
    if inputs.stage:
        counts["num_ues"] = inputs.stage.tracks_in_file
    return counts


def _too_many(scenario: Parameters, count: str, found: int, error: ValidationError) -> str:
    field = next(f for f, c in COUNT_OF_FILE.items() if c == count and getattr(scenario, f))
    limit = error.errors()[0].get("ctx", {}).get("le", 0)
    has_area = field in ("sites", "users", "tracks")
    by_area = f", or {field}.area to keep those in a box" if has_area else ""
    return (
        f"{field} ({getattr(scenario, field).label}) holds {found:,}, and a scenario can have at "
        f"most {limit:,}. Set {count} to use that many of them{by_area}."
    )


def check_files(scenario: Parameters, inputs: "Inputs") -> None:
    """Refuse fields that ask for more than the files hold."""
    for field, held in _counts_held(inputs).items():
        if getattr(scenario, field) > held:
            raise InputError(
                f"{field} is {getattr(scenario, field)}, but the file has only {held}. "
                f"Lower {field}, or leave it out to use them all."
                + "".join(
                    f" {text}" for r in inputs.reports for text in r.sentences() if "repeat" in text
                )
            )
    if scenario.trace is None or inputs.counts is None:
        return
    intervals, start = inputs.counts.shape[0], scenario.trace.start or 0
    if start >= intervals:
        raise InputError(
            f"trace.start is {start}, but the trace has {intervals} intervals. Lower it."
        )


def file_warnings(scenario: Parameters, inputs: "Inputs") -> list[str]:
    """What the readers guessed or left out, and what of the files the scenario cannot use."""
    found = [sentence for report in inputs.reports for sentence in report.sentences()]
    found += [
        f"{field} ({getattr(scenario, field).label}): the positions have no effect, as this "
        "scenario's radio ignores distance. Start from the preset urban, or set radio to path_loss."
        for field in ("sites", "users")
        if getattr(scenario, field) and not place_matters(scenario, field)
    ]
    delay_s = inputs.backhaul_s
    if (
        scenario.topology
        and delay_s is not None
        and (scenario.num_servers < 2 or not delay_s.any())
    ):
        found.append(
            f"topology ({scenario.topology.label}) has no effect, as no delay separates any two "
            "servers. Give sites that lie at different nodes, or leave sites out."
        )
    return found + _wrap_warnings(scenario, inputs)


def place_matters(scenario: Parameters, field: str) -> bool:
    """Whether the positions in `sites` or `users` can change a score."""
    is_linked = scenario.backhaul or scenario.topology or scenario.reach_hops is not None
    by_site = scenario.local_demand or scenario.shared_bandwidth
    functions = scenario.channel_model or scenario.server_model or scenario.mobility_model
    if scenario.radio == "path_loss" or is_linked or by_site or functions:
        return True
    has_peers = min(scenario.ue_microservices, scenario.ue_acceptance, scenario.d2d_range_m) > 0
    return field == "users" and has_peers and scenario.device_target != "self"


def _wrap_warnings(scenario: Parameters, inputs: "Inputs") -> list[str]:
    if scenario.trace is None or inputs.counts is None:
        return []
    offered = inputs.counts.shape[0] - (scenario.trace.start or 0)
    if offered > scenario.num_epochs:
        return []
    return [
        f"An episode needs {scenario.num_epochs + 1} intervals and the trace offers {offered}, so "
        "it wraps round. Lower num_epochs or trace.interval_s."
    ]
