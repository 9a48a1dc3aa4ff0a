"""Many plays that go through an epoch's phase together, and stop only where there is a choice."""

from typing import NamedTuple

import numpy as np

from sdaeto_agents.networks.compiled.luck import luck_is_known, lucky_tasks
from sdaeto_agents.policy.interfaces import EnvRecipe
from sdaeto_env import InputError, Scenario
from sdaeto_env.internal import (
    DEPLOYMENT,
    NONE,
    Array,
    Batch,
    Simulator,
    State,
    cloud_action,
    compiled_lean,
    count_actions,
    entry_point,
    inlined,
)

SUM, OFFLOADED, ENERGY, LATENCY = range(4)  # in a state's `rewards`


class _Before(NamedTuple):
    """Where a play stood before a step, and what its action does."""

    epoch: int
    phase: int
    service: int
    stores: bool
    wakes: bool


class Board(NamedTuple):
    """Where each play stands in the present phase. Its items count from the phase's start."""

    playing: Array  # [play]: it has not left the phase
    may_wake: Array  # [play, server]
    observations: Array  # [play, entry]
    usable: Array  # [play, action]
    item: Array  # [play]: the one that is up
    rewards: Array  # [play, item]
    services: Array  # [play, item]
    waking_rewards: Array  # [play]: what first copies cost, which `rewards` leave out
    steps: Array  # [1]


class NativePlayers:
    """Plays in one simulator."""

    def __init__(self, count: int, scenario: Scenario, recipe: EnvRecipe) -> None:
        devices = recipe.interface.devices
        self._simulator = Simulator(scenario, count, version=recipe.version, devices=devices)
        self.worlds, self.states = list(self._simulator.worlds), list(self._simulator.states)
        self.board = _new_board(count, self._simulator.shape[1], self._simulator)
        self.changed: set[str] = set()
        # Luck is best taken out of each copy's early credit. That needs the credit to be final, but
        # under limited reach it is taken back for the tasks that come from too far away.
        rules, is_known = self._simulator.spec.rules, luck_is_known(self._simulator.spec)
        is_final = bool(rules["early_credit"] and not rules["limited_reach"])
        self._evens_luck, self._reports_luck = is_known and is_final, is_known and not is_final

    def reset(self, seeds: list[int]) -> None:
        """Plays of one seed must be neighbours."""
        for play, seed in enumerate(seeds):
            if play and seed == seeds[play - 1]:
                self._simulator.load_like(play, play - 1)
            else:
                self._simulator.load(play, seed)
            self._simulator.look(play, self.board.observations)

    def cursors(self) -> Array:
        return self._simulator.states.all.cursor[:, 0]

    def advance(self, actions: Array) -> None:
        """Take the actions, and then every step that leaves no choice. `NONE` takes only those."""
        arguments = self._simulator.batch, self.board, actions, self._evens_luck
        entry_point(_advance_all, *arguments)(*arguments)

    def luck(self, play: int, epoch: int) -> float:
        """What the draw of the requests adds to the rewards of the play's present plan."""
        if not self._reports_luck:
            return 0.0
        return lucky_tasks(self.worlds[play], epoch, self.states[play].stored)


class WrappedPlayers:
    """The same through a user's wrapper, and so at Python's speed."""

    def __init__(self, count: int, scenario: Scenario, recipe: EnvRecipe) -> None:
        self._envs = [recipe.make_scored_env(scenario) for _ in range(count)]
        simulators = [env.unwrapped._simulator for env in self._envs]
        self.worlds = [simulator.worlds[0] for simulator in simulators]
        self.states = [simulator.states[0] for simulator in simulators]
        self.board = _new_board(count, self._envs[0].observation_space.shape[0], simulators[0])

    @property
    def changed(self) -> set[str]:
        """What the wrapper does."""
        return set().union(*(env.changed for env in self._envs))

    def reset(self, seeds: list[int]) -> None:
        for play, (env, seed) in enumerate(zip(self._envs, seeds, strict=True)):
            self.board.observations[play] = env.reset(seed=seed)[0]

    def cursors(self) -> Array:
        return np.concatenate([state.cursor for state in self.states])

    def advance(self, actions: Array) -> None:
        board = self.board
        for play in board.playing.nonzero()[0].tolist():
            env, state, action = self._envs[play], self.states[play], actions.item(play)
            while board.playing[play]:
                if action != NONE:
                    before = _before_step(state, action)
                    board.observations[play], reward, _, _, info = env.step(action)
                    if not np.isfinite(reward):
                        raise InputError(f"The wrapper {env.name} gave the reward {reward}.")
                    costs = info.get("reward_energy", 0.0) + info.get("reward_weighted", 0.0)
                    _after_step(board, play, state, before, float(reward), float(costs))
                if _list_usable(board, play, state, env.action_masks()):
                    break
                action = int(board.usable[play].argmax())

    def luck(self, play: int, epoch: int) -> float:
        """It is not known, as the wrapper may pay any reward for a task."""
        return 0.0


def _new_board(count: int, size: int, simulator: Simulator) -> Board:
    scenario = simulator.scenario
    most_tasks = scenario.num_ues * scenario.slots_per_epoch
    items = max(scenario.num_services, most_tasks) * simulator.spec.longest_chain + 1
    return Board(
        playing=np.zeros(count, bool),
        may_wake=np.ones((count, scenario.num_servers), bool),
        observations=np.zeros((count, size), np.float32),
        usable=np.zeros((count, count_actions(scenario.num_servers)), bool),
        item=np.zeros(count, np.int64),
        rewards=np.zeros((count, items)),
        services=np.zeros((count, items), np.int32),
        waking_rewards=np.zeros(count),
        steps=np.zeros(1, np.int64),
    )


@compiled_lean
def _advance_all(batch: Batch, board: Board, actions: Array, evens_luck: bool) -> None:
    for play in range(len(actions)):
        if board.playing[play]:
            _advance(batch, board, play, actions[play], evens_luck)


@inlined
def _advance(batch: Batch, board: Board, play: int, action: int, evens_luck: bool) -> None:
    """With `evens_luck`, a service earns the tasks that its true popularity predicts."""
    world, state = batch.worlds[play], batch.states[play]
    while board.playing[play]:
        if action != NONE:
            before, hit_rate = _before_step(state, action), state.totals[0].hit_rate
            batch.step(world, state, action)
            paid = state.rewards
            reward, costs = paid[SUM], paid[SUM] - paid[OFFLOADED] - paid[LATENCY]
            if evens_luck and before.stores:
                tasks = world.epoch_tasks[before.epoch + 1]
                reward += tasks * (state.totals[0].hit_rate - hit_rate) - paid[OFFLOADED]
            _after_step(board, play, state, before, reward, costs)
        if _list_usable(board, play, state, state.legal):
            break
        action = cloud_action(len(state.stores))
    batch.observe(world, state, board.observations[play])


@compiled_lean
def _before_step(state: State, action: int) -> _Before:
    cursor = state.cursor[0]
    stores = cursor.phase == DEPLOYMENT and action < len(state.stores) and state.legal[action]
    wakes = stores and not state.stores[action].awake
    return _Before(cursor.epoch, cursor.phase, int(cursor.service), stores, wakes)


@compiled_lean
def _after_step(
    board: Board,
    play: int,
    state: State,
    before: _Before,
    reward: float,
    costs: float,
) -> None:
    """Book a step's reward on its item. A copy is not charged for waking its server."""
    (epoch, phase, service, stores, wakes), cursor = before, state.cursor[0]
    if wakes:
        board.waking_rewards[play] += costs
        reward -= costs
    board.rewards[play, board.item[play]] += reward
    board.services[play, board.item[play]] = service
    if not stores:
        board.item[play] += 1
    board.steps[0] += 1
    board.playing[play] = cursor.epoch == epoch and cursor.phase == phase and not cursor.over


@compiled_lean
def _list_usable(board: Board, play: int, state: State, legal: Array) -> bool:
    """True if there is a choice."""
    count = 0
    for action in range(len(legal)):
        is_refused = False
        if action < len(state.stores):
            is_refused = not (state.stores[action].awake or board.may_wake[play, action])
        board.usable[play, action] = legal[action] and not is_refused
        count += board.usable[play, action]
    return count > 1
