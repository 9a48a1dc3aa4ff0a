"""The columns that tie a log's servers and UEs to the rows of the scenario's files."""

from typing import Any

import numpy as np

from sdaeto_env.support.records import Array
from sdaeto_env.world.draw import world_keys
from sdaeto_env.world.spec import WorldSpec
from sdaeto_env.world.streams import Stream, subset
from sdaeto_env.world.tracks import NO_TRACK, draw_excerpt


def server_origins(spec: WorldSpec, seed: int, servers: Array) -> dict[str, Any]:
    """By server, its name among the sites or nodes, and its place in the files' coordinates."""
    inputs, columns = spec.inputs, _coordinates(spec, servers)
    if not inputs or not (names := inputs.sites.names if inputs.sites else inputs.node_names):
        return columns
    key = world_keys(spec.scenario, seed)[1][Stream.SERVER_PLACE]
    return {"name": [names[row] for row in subset(key, len(names), len(servers))]} | columns


def ue_origins(spec: WorldSpec, seed: int, uplinks: Array) -> dict[str, Any]:
    """The same by slot and then UE, and for tracks the time by the file's clock."""
    inputs, (slots, num_ues) = spec.inputs, uplinks.shape
    keys, network_keys = world_keys(spec.scenario, seed)
    columns = _coordinates(spec, uplinks.ravel())
    if inputs and inputs.tracks and inputs.stage:
        start_s, tracks = draw_excerpt(spec, keys, network_keys)
        names = ["" if track == NO_TRACK else inputs.tracks.names[track] for track in tracks]
        times_s = inputs.stage.first_time_s + start_s + spec.scenario.slot_s * np.arange(slots)
        return {"name": names * slots, "file_time_s": np.repeat(times_s, num_ues)} | columns
    if inputs and inputs.users:
        rows = subset(network_keys[Stream.UE_PLACE], len(inputs.users.names), num_ues)
        return {"name": [inputs.users.names[row] for row in rows] * slots} | columns
    return columns


def _coordinates(spec: WorldSpec, placed: Array) -> dict[str, Any]:
    if not (spec.inputs and (flat_map := spec.inputs.flat_map)):
        return {}
    names = ("latitude", "longitude") if flat_map.in_degrees else ("file_x_m", "file_y_m")
    coordinates = flat_map.to_coordinates(np.stack([placed["x_m"], placed["y_m"]], 1))
    return dict(zip(names, coordinates.T, strict=True))
