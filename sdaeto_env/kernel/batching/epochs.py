"""Playing a plan for a whole epoch, through the same steps that an agent would take."""

from sdaeto_env.kernel.batching.batch import Step
from sdaeto_env.kernel.dispatch import (
    DispatchRule,
    earliest_finish,
    follow_plan,
    shortest_run,
    task_facts,
)
from sdaeto_env.kernel.types import OFFLOADING, State
from sdaeto_env.support.jit import compiled_lean, inlined
from sdaeto_env.support.records import Array
from sdaeto_env.world.types import World


@compiled_lean
def play_epoch(
    world: World, state: State, step: Step, plan: Array, rule: DispatchRule, rewards: Array
) -> bool:
    """Store `plan[microservice, server]` and dispatch by `rule` until the epoch ends.

    Adds its rewards to `rewards`, and says whether the episode is over.
    """
    cursor, paid = state.cursor[0], state.rewards
    epoch = cursor.epoch
    while cursor.epoch == epoch and not cursor.over:
        if cursor.phase == OFFLOADING:
            action = _dispatch(world, state, rule)
        else:
            action = follow_plan(plan[cursor.microservice], state.legal)
        step(world, state, action)
        for term in range(len(rewards)):
            rewards[term] += paid[term]
    return cursor.over


@inlined
def _dispatch(world: World, state: State, rule: DispatchRule) -> int:
    if not rule.minds_queues:
        return shortest_run(state.options, state.legal, state.scratch)
    return earliest_finish(rule, state.options, state.legal, task_facts(world, state))
