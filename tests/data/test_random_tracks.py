"""Random fleets with gaps and strays, against the positions from which their files were made."""

import json
import re
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from sdaeto_env.scenario.files import scenario_inputs
from tests.data.recordings import METRES_PER_DEGREE, city, distance_to_site_m, said, worlds

MAX_GAP_S = 600


def fleet(rng, spread_m):
    """Drives at up to 14 m/s, with pauses of hours."""
    drives = []
    for vehicle in range(rng.integers(2, 9)):
        steps_s = rng.integers(1, 9, rng.integers(40, 90))
        moves_m = rng.uniform(-10, 10, (len(steps_s), 2)) * steps_s[:, None]
        steps_s[rng.integers(len(steps_s), size=3)] = rng.integers(MAX_GAP_S + 1, 40_000, 3)
        north_m, east_m = (rng.uniform(-spread_m, spread_m, 2) + moves_m.cumsum(axis=0)).T
        drive = {
            "id": f"car{vehicle}",
            "time": 1_700_000_000 + steps_s.cumsum(),
            "lat": 40 + north_m / METRES_PER_DEGREE,
            "lon": 116 + east_m / METRES_PER_DEGREE,
        }
        drives.append(pd.DataFrame(drive))
    return pd.concat(drives, ignore_index=True)


def recorded(rng, truth, folder):
    """Files with the rows shuffled, some twice, and faulty ones. Also how many were added."""
    by_car = truth.groupby("id")["time"]
    mid_drive = truth[(by_car.diff() < 9) & (by_car.diff(-1) > -9)]
    faults = mid_drive.iloc[::8].sample(6, random_state=rng)
    faults["time"] = faults["time"] + 0.5
    faults.iloc[:2, 2:] = 0  # no signal
    faults.iloc[2:4, 2] += 3  # another province
    faults.iloc[4:, 3] += 0.03  # a jump within the city
    rows = pd.concat([truth, faults, truth.sample(5, random_state=rng)])
    rows = rows.sample(frac=1, random_state=rng)
    if rng.random() < 0.5:
        rows.to_csv(folder / "all.csv", index=False)
    else:
        for name, own in rows.groupby("id"):
            own.drop(columns="id").to_csv(folder / f"{name}.csv", index=False)
    return len(rows) - len(truth)


def true_places(truth, times_s, area):
    """By car and time, the latitude and longitude of each car that is present."""
    (south, west, north, east), places = area, {}
    for name, own in truth.groupby("id"):
        rows = own[["time", "lat", "lon"]].to_numpy()
        for before, after in pairwise(rows):
            for time_s in times_s[(before[0] <= times_s) & (times_s <= after[0])]:
                _, lat, lon = before + (after - before) * (time_s - before[0]) / (after - before)[0]
                is_recorded = after[0] - before[0] <= MAX_GAP_S or time_s in (before[0], after[0])
                if is_recorded and south <= lat <= north and west <= lon <= east:
                    places[name, time_s] = (lat, lon)
    return places


@pytest.mark.parametrize("spread_m", [200, 10_000])
@pytest.mark.parametrize("seed", range(15))
def test_ues_are_where_and_when_their_cars_were(tmp_path, seed, spread_m):
    rng = np.random.default_rng(seed)
    truth = fleet(rng, spread_m)
    added = recorded(rng, truth, tmp_path)
    scenario = city(tmp_path)
    skipped = scenario_inputs(scenario).reports[0].skipped
    assert sum(skipped.values()) - skipped.get("outside the area", 0) == added
    cut = re.search(r"area = (\[.*?\])", said(scenario))
    span_m = np.ptp(truth[["lat", "lon"]].to_numpy(), axis=0) * METRES_PER_DEGREE * [1, 0.766]
    assert bool(cut) == (span_m.max() > 5 * scenario.cell_radius_m)
    area = json.loads(cut[1]) if cut else (-90, -180, 90, 180)
    for world, ues in worlds(scenario, range(3)):
        expected = true_places(truth, ues["file_time_s"].unique(), area)
        here = ues[ues["present"]].set_index(["name", "file_time_s"])
        assert set(here.index) == set(expected)
        found = here.loc[list(expected), ["latitude", "longitude"]]
        np.testing.assert_allclose(found, list(expected.values()), rtol=0, atol=1e-6)
        assert world.first_task[-2] > 0
        assert distance_to_site_m(world).max() < 1000
