"""Where the UEs are in each slot, from the epoch before the first one on."""

import math

import numpy as np

from sdaeto_env.scenario.quantities import bounds
from sdaeto_env.support.jit import compiled_lean, inlined
from sdaeto_env.support.records import Array
from sdaeto_env.world.hosts import point_in_cell
from sdaeto_env.world.spec import WorldSpec
from sdaeto_env.world.streams import Keys, Stream, between, normal_pair, substream, uniform
from sdaeto_env.world.tracks import draw_excerpt, follow_tracks
from sdaeto_env.world.user_models import LARGEST, UserModel

HEADING_SPREAD = math.pi / 4  # Gauss-Markov's standard deviation around a UE's mean heading


def move_ues(spec: WorldSpec, keys: Keys, network_keys: Keys, ues: Array, uplinks: Array) -> None:
    """Fill in the position and presence of `uplinks[slot, UE]`."""
    scenario, key = spec.scenario, keys[Stream.MOBILITY]
    _stand(ues, uplinks)
    if not spec.moving:
        return
    times_s = (np.arange(len(uplinks)) - scenario.slots_per_epoch) * scenario.slot_s
    velocity = bounds(scenario.ue_velocity_m_per_s)
    radius_m = np.hypot(ues["x_m"], ues["y_m"]).max(initial=scenario.cell_radius_m)
    if scenario.tracks:
        follow_tracks(spec, draw_excerpt(spec, keys, network_keys), times_s, uplinks)
    elif scenario.mobility == "waypoint":
        _random_waypoint(key, uplinks, scenario.slot_s, radius_m, velocity, bool(scenario.users))
    elif scenario.mobility == "gauss_markov":
        memory = math.exp(-scenario.slot_s / scenario.mobility_memory_s)
        _gauss_markov(key, uplinks, scenario.slot_s, radius_m, velocity, memory)
    if scenario.mobility_model is not None:
        model = UserModel(scenario, "mobility_model", keys[Stream.MOBILITY_MODEL])
        given_m = np.stack([uplinks["x_m"], uplinks["y_m"]], axis=-1)
        moved_m = model.checked(model(given_m, times_s), "positions", given_m.shape, -LARGEST)
        uplinks["x_m"], uplinks["y_m"] = moved_m[..., 0], moved_m[..., 1]


@compiled_lean
def _stand(ues: Array, uplinks: Array) -> None:
    for slot in range(len(uplinks)):
        for ue in range(len(ues)):
            uplink = uplinks[slot, ue]
            uplink.x_m, uplink.y_m, uplink.present = ues[ue].x_m, ues[ue].y_m, True


@compiled_lean
def _random_waypoint(
    key: int,
    uplinks: Array,
    slot_s: float,
    radius_m: float,
    velocity: tuple[float, float],
    from_start: bool,
) -> None:
    """Drive straight to a random point at a random speed, again and again, without a pause."""
    for ue in range(uplinks.shape[1]):
        own = substream(key, ue)
        x_m, y_m, goal_x_m, goal_y_m, index = _leg_under_way(own, radius_m)
        if from_start:
            x_m, y_m = uplinks[0, ue].x_m, uplinks[0, ue].y_m
        # Slow legs last longer, so in the steady state a speed's density falls as 1 / speed.
        speed = velocity[0] * (velocity[1] / velocity[0]) ** uniform(own, index)
        index += 1
        for slot in range(len(uplinks)):
            uplinks[slot, ue].x_m, uplinks[slot, ue].y_m = x_m, y_m
            left_s = slot_s
            while True:
                needed_s = math.sqrt((goal_x_m - x_m) ** 2 + (goal_y_m - y_m) ** 2) / speed
                if needed_s > left_s:
                    break
                x_m, y_m, left_s = goal_x_m, goal_y_m, left_s - needed_s
                goal_x_m, goal_y_m = point_in_cell(own, index, radius_m)
                speed = between(own, index + 2, velocity)
                index += 3
            x_m += (goal_x_m - x_m) * left_s / needed_s
            y_m += (goal_y_m - y_m) * left_s / needed_s


@inlined
def _leg_under_way(key: int, radius_m: float) -> tuple[float, float, float, float, int]:
    """A position and a goal of the steady state, where a leg's chance is as its length."""
    index = 0
    while True:
        x_m, y_m = point_in_cell(key, index, radius_m)
        goal_x_m, goal_y_m = point_in_cell(key, index + 2, radius_m)
        index += 6
        if 2 * radius_m * uniform(key, index - 2) < math.hypot(goal_x_m - x_m, goal_y_m - y_m):
            done = uniform(key, index - 1)
            x_m, y_m = x_m + done * (goal_x_m - x_m), y_m + done * (goal_y_m - y_m)
            return x_m, y_m, goal_x_m, goal_y_m, index


@compiled_lean
def _gauss_markov(
    key: int,
    uplinks: Array,
    slot_s: float,
    radius_m: float,
    velocity: tuple[float, float],
    memory: float,
) -> None:
    """Speed and heading wander around their means. Speed has the range's mean and variance."""
    mean_speed, speed_spread = (
        (velocity[0] + velocity[1]) / 2,
        (velocity[1] - velocity[0]) / 12**0.5,
    )
    for ue in range(uplinks.shape[1]):
        own = substream(key, ue)
        x_m, y_m, mean_heading = (
            uplinks[0, ue].x_m,
            uplinks[0, ue].y_m,
            2 * math.pi * uniform(own, 0),
        )
        faster, turned = normal_pair(own, 1)  # in standard deviations
        for slot in range(1, len(uplinks)):
            step_m = abs(mean_speed + speed_spread * faster) * slot_s
            heading = mean_heading + HEADING_SPREAD * turned
            x_m, y_m = x_m + step_m * math.cos(heading), y_m + step_m * math.sin(heading)
            while math.sqrt(x_m**2 + y_m**2) > radius_m:
                mean_heading, turned = 2 * math.atan2(y_m, x_m) + math.pi - mean_heading, -turned
                mirrored = 2 * radius_m / math.sqrt(x_m**2 + y_m**2) - 1
                x_m, y_m = x_m * mirrored, y_m * mirrored
            uplinks[slot, ue].x_m, uplinks[slot, ue].y_m = x_m, y_m
            speed_noise, heading_noise = normal_pair(own, 1 + 2 * slot)
            faster = memory * faster + math.sqrt(1 - memory**2) * speed_noise
            turned = memory * turned + math.sqrt(1 - memory**2) * heading_noise
