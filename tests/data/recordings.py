"""What the tests of recorded movement share."""

import math

import numpy as np
import pandas as pd

from sdaeto_env import load_scenario
from sdaeto_env.episode.inspection import scenario_warnings
from sdaeto_env.episode.origins import ue_origins
from sdaeto_env.episode.simulator import Simulator

METRES_PER_DEGREE = 6_371_008.8 * math.pi / 180
EPISODE_S = 25


def city(tracks, fields=None, **options):
    """The preset `city` on a file or a DataFrame of tracks, with their options."""
    origin = "data" if isinstance(tracks, pd.DataFrame) else "path"
    return load_scenario("city", tracks={origin: tracks, **options}, **fields or {})


def frame(rows):
    return pd.DataFrame(rows, columns=["id", "time_s", "x_m", "y_m"])


def said(scenario):
    return " ".join(scenario_warnings(scenario))


def worlds(scenario, seeds):
    """Each seed's world, and where its UEs are by slot in the terms of the file."""
    simulator = Simulator(scenario, 1)
    for seed in seeds:
        simulator.load(0, seed)
        world = simulator.worlds[0]
        uplinks = world.uplinks[: scenario.num_epochs * scenario.slots_per_epoch]
        ues = pd.DataFrame(ue_origins(simulator.spec, seed, uplinks))
        yield world, ues.assign(present=uplinks["present"].ravel())


def distance_to_site_m(world):
    """For each UE that is present, in each slot."""
    uplinks = world.uplinks[world.uplinks["present"]]
    sites = world.hosts[uplinks["site"]]
    return np.hypot(uplinks["x_m"] - sites["x_m"], uplinks["y_m"] - sites["y_m"])
