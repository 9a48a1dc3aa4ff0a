"""The simulator beside results from elsewhere. `python -m tests.validation` prints the table."""

import math

import numpy as np
import simpy
from scipy.optimize import brentq
from scipy.special import exp1

from sdaeto_agents import evaluate, make_policy
from sdaeto_env import Catalog, EdgeEnv
from tests.playing import acting, play

STILL = {"service_arrival_rate": 0, "ue_microservices": 0, "input_kb": 0}


def slotted_wait(ues, load):
    """One server that takes a slot per task, fed by `ues` Bernoulli sources. In slots."""
    fields = {"num_servers": 1, "server_speed_ghz": 1, "slot_s": 1, "queue_limit_s": 1e9}
    fields |= {"num_ues": ues, "task_arrival_rate": load / ues, "cloud_delay_s": 1e6}
    fields |= {"slots_per_epoch": 50_000, "num_epochs": 1, "queue_order": "arrival"}
    results = evaluate("lru", seeds=range(32), catalog=Catalog.from_chains([[0]]), **STILL | fields)
    return results["latency_s"].mean() - 1, (ues - 1) / ues * load / (2 * (1 - load))


def simpy_latency():
    """Mean latency, from the log and from SimPy given only the log's order and targets."""
    env = EdgeEnv("massive", record=True, num_epochs=3, pull_mb_per_s=100, input_kb=6)
    metrics = play(env, acting(make_policy("greedy", env)))[3]
    log, clock = env.episode_log(), simpy.Environment()
    work, speeds = env.view.catalog.gcycles, env._simulator.worlds[0].hosts["speed_ghz"]
    upload_s = 48_000 / (5e6 * math.log2(1 + 10**1.4 / 1000 / (1e-9 * 5e6)))
    ahead, finishes = {}, {}

    def job(release_s, sender, transfer_s, queue, run_s):
        yield clock.timeout(release_s)
        yield clock.all_of(sender)
        yield clock.timeout(transfer_s)
        yield clock.all_of(queue)
        yield clock.timeout(run_s)
        return clock.now

    def submit(release_s, ue, transfer_s, host, run_s):
        process = clock.process(
            job(release_s, ahead.get(ue, []), transfer_s, ahead.get(host, []), run_s)
        )
        ahead.update({key: [process] for key in (ue, host) if key is not None})
        return process

    for epoch, rows in log.subtasks.groupby("epoch"):
        for copy in log.placements[log.placements["epoch"] == epoch].itertuples():
            if copy.pull_s:
                submit(2.5 * epoch, None, 0, copy.server, copy.size_mb / 100)
        for row in rows.itertuples():
            host = {"server": row.target, "peer": 10 + row.target, "cloud": None}[row.tier]
            run_s = 0.1 if host is None else work[row.microservice] / speeds[host]
            transfer_s = upload_s * (row.task not in finishes)
            finishes[row.task] = (
                row.arrival_s,
                submit(row.arrival_s, f"UE {row.ue}", transfer_s, host, run_s),
            )
    clock.run()
    return metrics["latency_s"], np.mean([end.value - start for start, end in finishes.values()])


def uplinks(seed=0, **fields):
    env = EdgeEnv(**fields)
    env.reset(seed=seed)
    return env._simulator.worlds[0].uplinks


def rayleigh_efficiency(snr_db):
    """In bit/s/Hz, against e^(1/s) E1(1/s) / ln 2."""
    snr = 10 ** (snr_db / 10)
    drawn = uplinks(fading=True, tx_power_dbm=30, noise_w_per_hz=1 / (5e6 * snr), num_epochs=1000)
    return drawn["rate_bps"].mean() / 5e6, math.exp(1 / snr) * exp1(1 / snr) / math.log(2)


def mean_speed(mobility, slot):
    """Of 5,000 UEs between two slots, at 2 to 20 m/s. Slow waypoint legs last longer."""
    fields = {"num_ues": 5000, "task_arrival_rate": 0, "num_epochs": 50, "slots_per_epoch": 4}
    before, after = uplinks(mobility=mobility, ue_velocity_m_per_s=(2, 20), **fields)[
        slot : slot + 2
    ]
    speeds = np.hypot(after["x_m"] - before["x_m"], after["y_m"] - before["y_m"]) / 0.5
    return speeds.mean(), 18 / math.log(10) if mobility == "waypoint" else 11.0


def lru_hit_rate(capacity):
    """200 services of one size with Zipf exponent 0.8, against Che's approximation."""
    shares = np.arange(1, 201) ** -0.8 / (np.arange(1, 201) ** -0.8).sum()
    age = brentq(lambda t: (1 - np.exp(-shares * t)).sum() - capacity, 1, 1e6)
    fields = {"num_servers": 1, "server_capacity_mb": capacity, "zipf_exponent": 0.8}
    catalog = Catalog.from_chains([[part] for part in range(200)], gcycles=0.001)
    results = evaluate("lru", seeds=[0], catalog=catalog, num_epochs=400, **STILL | fields)
    return results["offloading_rate"].item(), shares @ (1 - np.exp(-shares * age))


def all_local(metric):
    """The setting of Tang and Wong (arXiv 2005.02459), against their public simulator."""

    def whole_slots(generator, tasks):
        return {"gcycles": np.ceil(tasks["gcycles"] / 0.25) * 0.25}  # a slot's work at 2.5 GHz

    fields = {"ue_speed_ghz": 2.5, "task_arrival_rate": 0.3, "gcycles_per_mb": 8 * 0.297}
    results = evaluate("local", "devices", range(200), task_model=whole_slots, **fields)
    return results[metric].mean(), {"latency_s": 0.871, "drop_rate": 0.514}[metric]


# name: (the function, its arguments, the relative difference that a test allows)
CHECKS = {
    "Wait in slots, U = 2, load 0.5": (slotted_wait, (2, 0.5), 0.03),
    "Wait in slots, U = 10, load 0.8": (slotted_wait, (10, 0.8), 0.03),
    "Latency of a replayed log, s": (simpy_latency, (), 1e-9),
    "Spectral efficiency at 0 dB": (rayleigh_efficiency, (0,), 0.005),
    "Spectral efficiency at 10 dB": (rayleigh_efficiency, (10,), 0.005),
    "Waypoint speed at the start, m/s": (mean_speed, ("waypoint", 0), 0.025),
    "Waypoint speed after 100 s": (mean_speed, ("waypoint", 200), 0.025),
    "Gauss-Markov speed at the start": (mean_speed, ("gauss_markov", 0), 0.025),
    "Gauss-Markov speed after 100 s": (mean_speed, ("gauss_markov", 200), 0.025),
    "Hit rate of `lru`, 20 of 200 services": (lru_hit_rate, (20,), 0.03),
    "Hit rate of `lru`, 80 of 200 services": (lru_hit_rate, (80,), 0.03),
    "Delay with all tasks local, s": (all_local, ("latency_s",), 0.005),
    "Drop rate with all tasks local": (all_local, ("drop_rate",), 0.02),
}

if __name__ == "__main__":
    print("| Quantity | Simulator | Expected |\n|---|---:|---:|")
    for name, (check, arguments, _) in CHECKS.items():
        print("| {} | {:.3f} | {:.3f} |".format(name, *check(*arguments)))
