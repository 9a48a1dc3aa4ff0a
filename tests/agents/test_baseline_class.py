"""A user's own `Baseline`: called directly, and with the usual mistakes."""

import copy
import threading

import gymnasium as gym
import numpy as np
import pytest

from sdaeto_agents import Baseline, SdAeto, earliest_finish, evaluate, make_policy, shortest_run
from sdaeto_agents.baselines.registry import BASELINES
from sdaeto_env import EdgeEnv, EdgeVectorEnv, InputError
from tests.playing import SMALL, acting, play


def started(seed=0, **fields):
    env = EdgeEnv(**SMALL | fields)
    env.reset(seed=seed)
    return env


def warnings_of(policy, **fields):
    with pytest.warns(UserWarning) as raised:
        results = evaluate({"mine": policy}, seeds=[0, 1], **SMALL | fields)
    assert [str(warning.message) for warning in raised] == results.attrs["warnings"]
    return results.attrs["warnings"]


class Counting(Baseline):
    resets = 0

    def reset(self, view):
        self.resets += 1
        self.server = 1

    def plan(self, view):
        wanted = np.zeros_like(view.placement)
        wanted[self.server, view.catalog.microservices(0)] = True
        return wanted


def test_a_direct_call_resets_once_for_each_episode():
    mine, env = Counting(), started()
    assert mine.plan(env.view).any(axis=1).tolist() == [False, True, False]
    assert (mine.act(env.view), mine.resets) == (1, 1)
    env.reset(seed=1)
    mine.reset(env.view)
    mine.server = 2
    assert (mine.act(env.view), mine.resets) == (2, 2)
    assert (mine.act(started().view), mine.resets) == (1, 3)


def test_new_views_of_one_env_are_one_episode():
    mine, envs = Counting(), EdgeVectorEnv(2, **SMALL)
    envs.reset(seed=0)
    mine.plan(envs.views[0]), mine.plan(envs.views[0])
    assert mine.resets == 1
    mine.plan(envs.views[1])
    assert mine.resets == 2


def test_looking_ahead_on_a_copy_does_not_reset():
    env = started()

    class LooksAhead(Counting):
        def plan(self, view):
            return super().plan(copy.deepcopy(env).view)

    mine = LooksAhead()
    mine.act(env.view), mine.act(env.view)
    assert mine.resets == 1


@pytest.mark.parametrize("name", ["sd-aeto", "greedy", "lru", "random"])
def test_acting_directly_equals_being_scored(name):
    env, baseline = EdgeEnv(**SMALL), BASELINES[name]()
    scores = [play(env, lambda _: baseline.act(env.view), seed)[3]["score"] for seed in (0, 1)]
    assert scores == evaluate(name, seeds=[0, 1], **SMALL)["score"].tolist()


def test_a_plain_baseline_is_sd_aeto():
    assert BASELINES["sd-aeto"] is SdAeto
    results = evaluate([Baseline, SdAeto], seeds=[0], **SMALL).drop(columns="policy")
    assert results.iloc[0].equals(results.iloc[1])


def test_the_dispatch_rules_choose_what_they_say():
    env, differ = started(control="offloading"), 0
    for _ in range(100):
        view = env.view
        edge = np.flatnonzero(view.legal[:-1])
        if len(edge) and not view.lost:
            for rule, time in [(shortest_run, "run_s"), (earliest_finish, "finish_s")]:
                assert view.options[time][rule(view)] == view.options[time][edge].min()
            differ += shortest_run(view) != earliest_finish(view)
        env.step(Baseline().dispatch(view))
    assert differ


def test_a_direct_call_needs_the_view_of_a_started_env():
    with pytest.raises(InputError, match="never reset"):
        Baseline().plan(EdgeEnv(**SMALL).view)
    with pytest.raises(InputError, match="got a ndarray"):
        Baseline().act(EdgeEnv(**SMALL).reset()[0])


@pytest.mark.parametrize("control", ["joint", "offloading"])
@pytest.mark.parametrize("state", ["new", "reset", "finished"])
def test_a_baseline_refuses_the_observations_of_another_env(state, control):
    own, other = (EdgeEnv(control=control, **SMALL | {"num_epochs": 6}) for _ in range(2))
    choose = acting(make_policy("lru", own))
    if state != "new":
        own.reset(seed=0)
    if state == "finished":
        play(own, choose)
    with pytest.raises(InputError, match="the env that you step"):
        play(other, choose)


def test_a_baseline_plays_its_own_env_under_any_observation():
    fields = SMALL | {"num_services": 1, "chain_length": 1, "task_arrival_rate": 1}
    env = gym.wrappers.NormalizeObservation(EdgeEnv(**fields))
    score = play(env, acting(make_policy("cloud", env)))[3]["score"]
    assert score == evaluate("cloud", seeds=[0], **fields)["score"].item()


def planning(make):
    return type("Mine", (Baseline,), {"plan": lambda self, view: make(view.placement.shape)})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda shape: np.full(shape, np.nan), "holds nan"),
        (lambda shape: np.full(shape, 0.25), "holds 0.25"),
        (lambda shape: np.full(shape, -1), "holds -1"),
        (lambda shape: np.full(shape, "no"), "holds 'no'"),
        (lambda shape: None, "not None"),
        (lambda shape: [[0, 1], [2]], "differ in length"),
    ],
)
def test_a_plan_must_say_yes_or_no(make, message):
    with pytest.raises(InputError, match=f"Mine.plan .*{message}"):
        evaluate(planning(make), seeds=[0], **SMALL)


def test_a_plan_of_zeros_and_ones_is_taken():
    results = evaluate(planning(lambda shape: np.eye(*shape)), seeds=[0], **SMALL)
    assert results.attrs["warnings"] == []


def test_an_overfull_plan_is_named_once():
    (sentence,) = warnings_of(planning(np.ones))
    assert sentence.startswith("mine: Its plan puts more on a server than fits")


@pytest.mark.parametrize(
    ("name", "hint"),
    [("Plan", "'plan'?"), ("dispach", "'dispatch'?"), ("deploy", "'plan' or 'dispatch'")],
)
def test_a_misnamed_method_is_named(name, hint):
    (sentence,) = warnings_of(type("Mine", (Baseline,), {name: lambda self, view: 0}))
    assert f"{name!r} is never called" in sentence
    assert hint in sentence


def test_helpers_are_not_taken_for_misnamed_methods():
    class Mine(Baseline):
        def dispatch(self, view):
            return self.plans(view)

        def plans(self, view):
            return earliest_finish(view)

        def summary(self):
            return "for the user's own script"

    assert evaluate(Mine, seeds=[0], **SMALL).attrs["warnings"] == []


def test_a_method_that_the_control_mode_skips_is_named():
    assert "plan is never called" in warnings_of(Counting, control="offloading")[0]


def test_a_baseline_names_what_it_cannot_follow():
    class Mine(Baseline):
        def cannot_follow(self, scenario):
            return ["the deadline"] if scenario.deadline_s else []

    assert warnings_of(Mine, deadline_s=1) == ["mine: It takes no account of the deadline."]
    assert evaluate(Mine, seeds=[0], **SMALL).attrs["warnings"] == []


def test_a_forgotten_mask_is_counted():
    # The peer is never legal in deployment, where 8 services offer 2 links each in 3 epochs.
    fields = {"control": "deployment", "chain_length": 2}
    (sentence,) = warnings_of(lambda observation, mask: 3, **fields)
    assert "48 illegal actions an episode" in sentence


@pytest.mark.parametrize("action", [0.7, None, np.nan, [0.2, 0.8], "cloud", True])
def test_an_action_is_never_rounded(action):
    class Model:
        def predict(self, observation):
            return action, None

    dispatching = type("Mine", (Baseline,), {"dispatch": lambda self, view: action})
    for policy in (lambda observation, mask: action, Model(), dispatching):
        with pytest.raises(InputError, match="one whole number"):
            evaluate(policy, seeds=[0], **SMALL)
    env = EdgeEnv(**SMALL)
    with pytest.raises(InputError, match="one whole number"):
        play(env, acting(make_policy(lambda observation, mask: action, env)))


def test_a_model_must_answer_as_sb3_does_and_keeps_its_state():
    class Probabilities:
        def predict(self, observation):
            return np.full(5, 0.2)

    class Recurrent:
        def predict(self, observation, state=None, deterministic=False):
            assert deterministic
            return (0 if state is None else 4), "later"

    with pytest.raises(InputError, match=r"must return \(action, state\)"):
        evaluate(Probabilities(), seeds=[0], **SMALL)
    awake = evaluate(Recurrent(), seeds=[0, 1], **SMALL)["servers_awake"]
    assert awake.tolist() == [1 / 3, 1 / 3]  # one copy, in the first of three epochs


def test_a_class_that_cannot_be_made_or_copied_is_explained():
    class Mine(Baseline):
        def __init__(self, lock):
            self.lock = lock

    with pytest.raises(InputError, match="Give an instance"):
        evaluate(Mine)
    with pytest.raises(InputError, match="Create that part in reset"):
        evaluate(Mine(threading.Lock()))


def test_predict_obeys_action_masks_or_refuses():
    env = started()
    observation, _ = env.reset(seed=0)
    for policy in ("pretrained", lambda observation, mask: mask.argmax()):
        for only in np.flatnonzero(env.action_masks()):
            masks = np.arange(5) == only
            assert make_policy(policy, env).predict(observation, action_masks=masks)[0] == only
    baseline = make_policy(Counting, env)
    assert baseline.predict(observation, action_masks=env.action_masks())[0] == 1
    with pytest.raises(InputError, match="rules out"):
        baseline.predict(observation, action_masks=np.arange(5) == 4)
    with pytest.raises(InputError, match="cover 5 actions"):
        make_policy("pretrained", env).predict(observation, action_masks=[True])
