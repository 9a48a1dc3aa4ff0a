"""The metrics of an episode under way, over the time gone by, as its pictures show them."""

from sdaeto_env.episode.metrics import scored_totals
from sdaeto_env.kernel.energy import eur, idle_w, storage_w
from sdaeto_env.kernel.reward import score
from sdaeto_env.kernel.types import State
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.scenario.score import RATIOS
from sdaeto_env.world.types import World


def running_metrics(
    scenario: Scenario, world: World, state: State, metrics: dict[str, float], slot: int
) -> dict[str, float]:
    """`metrics` refer EUR and the means by epoch to the whole episode, so there they only grow."""
    cursor, per_epoch = state.cursor[0], scenario.slots_per_epoch
    if slot >= scenario.num_epochs * per_epoch:
        return metrics
    done = int(cursor["tasks_done"])
    slots = max(slot, int(world.tasks[done - 1]["release_slot"]) + 1 if done else 1)
    # A server pays for a whole epoch of being awake and of storing as soon as it gets a copy.
    servers, stores = world.hosts[: scenario.num_servers], state.stores
    standing_w = (idle_w(servers) * stores["awake"] + storage_w(servers, stores["used_mb"])).sum()
    ahead_s = ((cursor["epoch"] + 1) * per_epoch - slots) * scenario.slot_s
    spent_j = scored_totals(state)["server_j"] - float(standing_w * ahead_s)
    has_begun = slots > cursor["epoch"] * per_epoch or stores["awake"].any()
    epochs = cursor["epoch"] + 1 if has_begun else cursor["epoch"]
    running = metrics | {
        name: metrics[name] * scenario.num_epochs / int(epochs)
        for name, (_, divisor) in RATIOS.items()
        if divisor == "epochs"
    }
    running["eur"] = eur(spent_j, world.summary["full_power_w"].item(), slots * scenario.slot_s)
    return running | {"score": score(scenario, running)}
