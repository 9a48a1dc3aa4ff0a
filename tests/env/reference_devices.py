"""The observation of the devices env, entry by entry, from a `Reference`."""

import math

from tests.env.reference_claims import sq


def observe_devices(r, options, task, window, slot, due_s):
    s, sender, has_deadline = r.s, r.m + task.ue, math.isfinite(task.deadline_s)
    unit_s = task.deadline_s if has_deadline else s.slot_s
    now_s, arrival_s = slot * s.slot_s, task.slot * s.slot_s

    def backlog(free_s):
        return sq(max(free_s - now_s, 0) / unit_s, 0.5)

    item = {
        "has_task": 1,
        "time_left": max(1 - (due_s - arrival_s) / unit_s, 0) if has_deadline else 1,
        "deadline": sq(unit_s / s.slot_s, 10) if has_deadline else 1,
        "local_time": sq(r.work(task) / r.speed[sender] / unit_s, 0.5),
        "cpu_backlog": backlog(r.free_s(sender)),
        "radio_backlog": backlog(r.radio_free[task.ue]),
        "popularity": sq(r.services["observed"][task.service], 0.02),
        "chain_left": sq(len(r.chains[task.service]) - task.done - 1, 2),
        "lost": "cloud" in task.tiers,
        "window_left": sq(len(r.unfinished(window)) - 1, s.num_ues * s.task_arrival_rate / 2),
    }
    rows = [
        {"backlog": backlog(r.free_s(j)), "is_nearest": j == r.home(task.ue, slot)}
        for j in range(r.m)
    ] + [{}, {"is_cloud": 1}]
    for action, (row, option) in enumerate(zip(rows, options, strict=True)):
        if not option:
            continue
        device_j = r.tx_w() * option.upload_s + (option.energy_j if action == r.m else 0)
        row["legal"] = 1
        row["finish"] = sq((option.finish_s - arrival_s) / unit_s, 0.5)
        row["late"] = option.finish_s > arrival_s + task.deadline_s + 1e-9
        row["upload"] = sq(option.upload_s / unit_s, 0.2)
        row["device_energy"] = sq(device_j / unit_s / (r.busy_w(sender) + r.tx_w()), 0.2)
        if option.host is not None:
            row["occupancy"] = sq(max(option.end_s - option.start_s, 0) / unit_s, 0.2)
            row["backlog"] = backlog(r.free_s(option.host))
            row["is_local"] = option.host == sender
        if action < r.m:
            row["server_energy"] = sq(option.energy_j / unit_s / (r.full_w() / r.m), 0.1)
    return item, [], rows
