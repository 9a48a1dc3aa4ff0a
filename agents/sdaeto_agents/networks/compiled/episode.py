"""A scorer's whole episode in one compiled call."""

from sdaeto_agents.networks.compiled.choice import UNRATED, choose
from sdaeto_agents.networks.compiled.luck import lucky_tasks
from sdaeto_env.internal import NONE, Array, Batch, cloud_action, compiled_lean, peer_action


@compiled_lean
def play_compiled(
    batch: Batch,
    weights: Array,
    widths: Array,
    inputs: Array,
    ends: Array,
    scratch: Array,
    item: Array,
    rows: Array,
    observation: Array,
    allowed: Array,
    ratings: Array,
) -> tuple[int, float]:
    """The number of steps, and the lucky tasks."""
    world, state = batch.worlds[0], batch.states[0]
    cursor, servers = state.cursor[0], len(state.stores)
    action, steps, lucky = NONE, 0, 0.0
    while True:
        epoch = cursor.epoch
        over = batch.step(world, state, action)
        if epoch < cursor.epoch <= world.rules[0].num_epochs:
            lucky += lucky_tasks(world, cursor.epoch - 1, state.held_before)
        if over:
            return steps, lucky
        action, steps = cloud_action(servers), steps + 1
        has_choice = cursor.legal_count > 0 or state.legal[peer_action(servers)]
        # What an observation keeps for an epoch is rounded as of the epoch's first step.
        if has_choice or state.shown[0].epoch != cursor.epoch:
            batch.observe(world, state, observation)
        if has_choice:
            best = choose(
                weights, widths, inputs, ends, scratch, item, rows, observation, allowed, ratings
            )
            action = action if best == UNRATED else best
