"""A scorer's whole episode in one compiled call."""

from sdaeto_agents.networks.compiled.choice import UNRATED, choose
from sdaeto_agents.networks.compiled.luck import lucky_tasks
from sdaeto_env.internal import NONE, Array, Batch, compiled_lean, observe, state_of, step, world_of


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
) -> tuple[int, float]:
    """The number of steps, and the lucky tasks."""
    # The step is inlined here once more, which saves a third of the time.
    world, state = world_of(batch.worlds, 0), state_of(batch.states, 0)
    action, steps, cloud = NONE, 0, len(rows) - 1
    cursor, epoch, lucky = state.cursor[0], 0, 0.0
    while True:
        over = step(world, state, action, batch.rewards[:, 0])
        if epoch < cursor.epoch <= world.rules[0].num_epochs:
            epoch = cursor.epoch
            lucky += lucky_tasks(world, epoch - 1, state.held_before)
        if over:
            return steps, lucky
        observe(world, state, observation)
        action, steps, others = cloud, steps + 1, 0
        for target in range(cloud):
            others += state.legal[target]
        if others:
            best = choose(weights, widths, inputs, ends, scratch, item, rows, observation, allowed)
            action = cloud if best == UNRATED else best
