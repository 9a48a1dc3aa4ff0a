"""Every kind of policy against every condition: the right score, a kept warning, or a refusal."""

import re
import warnings
from functools import cache, partial
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize

from sdaeto_agents import Baseline, evaluate, load_results, make_policy, save_results
from sdaeto_agents.evaluation.lookup import find_policy
from sdaeto_agents.sb3 import EdgeVecEnv, PairedARS, SharedRowPolicy, save_agent
from sdaeto_env import EdgeEnv, InputError, PlanningEnv, parallel_env
from tests.agents import wrappers
from tests.playing import SMALL

SEED = 9000
# Under this load the two dispatch rules give different scores.
FIELDS = SMALL | {"num_ues": 40, "server_capacity_mb": 150}


def costly_idling(generator, servers):
    return {"idle_w": 3 * servers["idle_w"]}


def free_idling(generator, servers):
    return {"idle_w": 0.0}


def mirrored(env):
    """It keeps the spaces, so nothing but a record can tell that a policy needs it."""
    return gym.wrappers.TransformObservation(env, lambda seen: 1 - seen, env.observation_space)


def halved(env):
    return gym.wrappers.TransformObservation(env, lambda seen: seen / 2, env.observation_space)


def ppo(policy, envs, **options):
    model = PPO(policy, envs, n_steps=64, batch_size=64, n_epochs=1, seed=0, **options)
    return model.learn(64)


def planner(envs):
    model = PPO("MlpPolicy", envs, n_steps=4, batch_size=4, n_epochs=1, seed=0).learn(4)
    model.policy.action_net.weight.data *= 300  # so that its plans depend on what it sees
    return model


def search(envs):
    return PairedARS(SharedRowPolicy, envs, seed=0, pairs=2, hidden=[4]).learn(1)


def stepwise_envs(**options):
    return EdgeVecEnv(1, **FIELDS, **options)


def planning_envs(**options):
    return EdgeVecEnv(1, interface="planning", **FIELDS, **options)


def planning_env(**options):
    return PlanningEnv(**FIELDS, **options)


def stepwise_env(**options):
    return EdgeEnv(**FIELDS, **options)


# By name: what trains a model, and what makes one env like those in which it learned.
MODELS = {
    "v1": (
        lambda: ppo(SharedRowPolicy, stepwise_envs(version=1)),
        partial(stepwise_env, version=1),
    ),
    "offloading": (
        lambda: ppo(SharedRowPolicy, stepwise_envs(control="offloading")),
        partial(stepwise_env, control="offloading"),
    ),
    "offloading search": (
        lambda: search(stepwise_envs(control="offloading")),
        partial(stepwise_env, control="offloading"),
    ),
    "appended": (
        lambda: ppo(SharedRowPolicy, stepwise_envs(wrapper=wrappers.with_backlog)),
        lambda: wrappers.with_backlog(stepwise_env()),
    ),
    "other rewards": (
        lambda: ppo(SharedRowPolicy, stepwise_envs(wrapper=wrappers.upside_down)),
        stepwise_env,
    ),
    "own servers": (
        lambda: ppo(SharedRowPolicy, stepwise_envs(server_model=costly_idling)),
        partial(stepwise_env, server_model=costly_idling),
    ),
    "planner": (lambda: planner(planning_envs()), planning_env),
    "shortest run": (
        lambda: planner(planning_envs(dispatch="shortest_run")),
        partial(planning_env, dispatch="shortest_run"),
    ),
    "mirrored": (
        lambda: planner(planning_envs(wrapper=mirrored)),
        lambda: mirrored(planning_env()),
    ),
    "normalised": (lambda: planner(VecNormalize(planning_envs())), planning_env),
}


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """By a name in `MODELS`, the model in each form that can be scored."""

    @cache
    def forms(name):
        model, folder = MODELS[name][0](), tmp_path_factory.mktemp("model")
        model.save(folder / "model.zip")
        if normaliser := model.get_vec_normalize_env():
            normaliser.save(folder / "model_vecnormalize.pkl")
        save_agent(model, folder / "agent")
        loaded = find_policy(folder / "model.zip", trust_pickle=True)
        return {"live model": model, "zip": loaded, "folder": folder / "agent"}

    return forms


def by_hand(env, choose):
    observation, over = env.reset(seed=SEED)[0], False
    while not over:
        observation, _, _, over, info = env.step(choose(observation))
    return info["metrics"]["score"]


def model_by_hand(model, env):
    normalise = getattr(model.get_vec_normalize_env(), "normalize_obs", lambda seen: seen)
    return by_hand(env, lambda seen: model.predict(normalise(seen), deterministic=True)[0])


def scored(policy, **options):
    """Its results. They keep every warning that was raised."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = evaluate({"it": policy}, seeds=[SEED], **FIELDS, **options)
    raised = [str(one.message) for one in caught if one.category is UserWarning]
    assert raised == results.attrs["warnings"]
    return results


def cautions(results):
    """Its warnings, apart from that of illegal actions, which a barely trained model takes."""
    return [text for text in results.attrs["warnings"] if "illegal actions" not in text]


class Right(NamedTuple):
    """The score of a plain loop, with no warning, and with these columns in the results."""

    columns: tuple = ()


class Warned(NamedTuple):
    pattern: str


class Refused(NamedTuple):
    pattern: str


def check(verdict, policy, options, right_score):
    if isinstance(verdict, Refused):
        with pytest.raises(InputError, match=verdict.pattern):
            scored(policy, **options)
        return
    results = scored(policy, **options)
    if isinstance(verdict, Warned):
        assert any(re.search(verdict.pattern, text) for text in cautions(results)), cautions(
            results
        )
        return
    assert cautions(results) == []
    assert results["score"].item() == pytest.approx(right_score(), abs=1e-9)
    assert [(name, results[name].item()) for name, _ in verdict.columns] == list(verdict.columns)


def right(**columns):
    return Right(tuple(columns.items()))


OTHER_PHASE = Refused("trained with control='offloading'.*Set control=offloading")
OTHER_SERVERS = Warned("trained with server_model = .*costly_idling.*Pass it again")
# The condition, the model, the options of `evaluate`, and the verdict.
TRAINED = [
    ("env version", "v1", {}, right(env_version=1)),
    ("interface", "planner", {"version": 1}, right(interface="planning")),
    ("phases", "offloading", {"control": "offloading"}, right()),
    ("phases", "offloading", {}, OTHER_PHASE),
    ("phases", "offloading search", {"control": "offloading"}, right()),
    ("phases", "offloading search", {}, OTHER_PHASE),
    ("dispatch rule", "planner", {}, right(dispatch="earliest_finish")),
    ("dispatch rule", "shortest run", {}, right(dispatch="shortest_run")),
    ("wrapper", "appended", {"wrapper": wrappers.with_backlog}, right()),
    ("wrapper", "appended", {}, Refused("trained with .*with_backlog.*Pass that wrapper again")),
    ("wrapper", "other rewards", {}, right()),
    ("wrapper", "mirrored", {"wrapper": mirrored}, right(wrapper=f"{__name__}:mirrored")),
    ("wrapper", "mirrored", {}, Warned("wrapper .*mirrored, and played with none")),
    ("wrapper", "mirrored", {"wrapper": halved}, Warned("mirrored, and played with .*halved")),
    ("normalising", "normalised", {}, right()),
    ("normalising", "planner", {"wrapper": halved}, Warned("trained on raw observations")),
    ("normalising", "v1", {"wrapper": halved}, Refused("normalised.*Remove that wrapper")),
    ("functions", "own servers", {"server_model": costly_idling}, right()),
    ("functions", "own servers", {}, OTHER_SERVERS),
    ("functions", "own servers", {"server_model": free_idling}, OTHER_SERVERS),
]


@pytest.mark.parametrize("kind", ["live model", "zip", "folder"])
@pytest.mark.parametrize(
    ("name", "options", "verdict"),
    [pytest.param(*row[1:], id=f"{row[0]}, {row[1]}, {type(row[3]).__name__}") for row in TRAINED],
)
def test_a_trained_policy_gets_one_verdict_in_every_form(trained, kind, name, options, verdict):
    forms, make_env = trained(name), MODELS[name][1]
    check(verdict, forms[kind], options, lambda: model_by_hand(forms["live model"], make_env()))


@pytest.mark.parametrize("name", ["shortest run", "mirrored", "normalised"])
def test_a_lost_condition_would_change_the_score(trained, name):
    model = trained(name)["live model"]
    lost = by_hand(planning_env(), lambda seen: model.predict(seen, deterministic=True)[0])
    assert abs(lost - model_by_hand(model, MODELS[name][1]())) > 1e-4


def function(**attributes):
    def by_length(observation, mask):
        """Its choice depends on the env version and on the entries."""
        legal = np.flatnonzero(mask)
        return legal[(len(observation) + int(observation.sum())) % len(legal)]

    def plan(observation):
        return np.cos(np.arange(20) + observation.sum())

    chosen = plan if "interface" in attributes else by_length
    vars(chosen).update(attributes)
    return chosen


class Plans(Baseline):
    def plan(self, view):
        return ~view.placement


class InArrivalOrder(Plans):
    queue_order = "arrival"


PLANNING = {"interface": "planning"}
SHORTEST_RUN = {"dispatch": "shortest_run"}
SERVERS = {"server_model": costly_idling}
OFFLOADING = {"control": "offloading"}
# The condition, the policy, the options of `evaluate`, the verdict, and the env of the plain loop.
HANDMADE = [
    ("env version", function(env_version=1), {}, right(env_version=1), stepwise_env(version=1)),
    ("env version", Plans, {"version": 1}, right(), stepwise_env()),
    ("interface", function(**PLANNING), {}, right(**PLANNING), planning_env()),
    ("interface", Plans, {}, right(interface="stepwise"), stepwise_env()),
    ("phases", function(), OFFLOADING, right(), stepwise_env(**OFFLOADING)),
    ("phases", Plans, OFFLOADING, Warned("plan is never called.*control='joint'"), None),
    (
        "dispatch rule",
        function(**PLANNING, **SHORTEST_RUN),
        {},
        right(**SHORTEST_RUN),
        planning_env(**SHORTEST_RUN),
    ),
    ("dispatch rule", function(**PLANNING, dispatch="soonest"), {}, Refused("shortest_run"), None),
    ("wrapper", function(), {"wrapper": wrappers.to_cloud}, Warned("changed its actions"), None),
    ("wrapper", Plans, {"wrapper": wrappers.to_cloud}, Warned("changed its actions"), None),
    ("normalising", function(), {"wrapper": halved}, right(), halved(stepwise_env())),
    ("normalising", Plans, {"wrapper": halved}, right(), stepwise_env()),
    ("functions", function(), SERVERS, right(), stepwise_env(**SERVERS)),
    ("functions", Plans, SERVERS, right(), stepwise_env(**SERVERS)),
    (
        "queue order",
        InArrivalOrder,
        {},
        right(queue_order="arrival"),
        stepwise_env(queue_order="arrival"),
    ),
]


@pytest.mark.parametrize(
    ("policy", "options", "verdict", "env"),
    [pytest.param(*row[1:], id=f"{row[0]}, {row[1].__name__}") for row in HANDMADE],
)
def test_a_function_and_a_baseline_get_their_verdict(policy, options, verdict, env):
    def right_score():
        core = env.unwrapped
        if isinstance(policy, type):
            baseline = policy()
            return by_hand(env, lambda _: baseline.act(core.view))
        if isinstance(core, PlanningEnv):
            return by_hand(env, policy)
        return by_hand(env, lambda observation: policy(observation, core.action_masks()))

    check(verdict, policy, options, right_score)


@pytest.mark.parametrize("kind", ["function", "baseline", "live model", "zip", "folder"])
def test_make_policy_refuses_an_env_of_another_interface(trained, kind):
    policy = ({"function": function(), "baseline": Plans} | trained("v1"))[kind]
    with pytest.raises(InputError, match="plays the stepwise env, and this is the planning env"):
        make_policy(policy, planning_env())


@pytest.mark.parametrize("kind", ["function", "live model", "zip", "folder"])
def test_make_policy_warns_of_an_env_with_another_dispatch_rule(trained, kind):
    forms = trained("shortest run") | {"function": function(**PLANNING, **SHORTEST_RUN)}
    with pytest.warns(UserWarning, match="made for dispatch='shortest_run', and gets 'earliest"):
        make_policy(forms[kind], planning_env())


def test_a_stored_warning_comes_back_with_the_results(trained, tmp_path):
    save_results(scored(trained("mirrored")["folder"]), tmp_path / "results.json")
    assert "played with none" in load_results(tmp_path).attrs["warnings"][0]


def test_a_zip_without_its_statistics_is_refused(trained, tmp_path):
    trained("normalised")["live model"].save(tmp_path / "model.zip")
    with pytest.raises(InputError, match=r"model_vecnormalize\.pkl"):
        scored(PPO.load(tmp_path / "model.zip"))


def test_a_standard_network_in_another_phase_is_scored_with_a_warning(tmp_path):
    model = ppo("MlpPolicy", stepwise_envs(**OFFLOADING))
    model.save(tmp_path / "model.zip")
    for form in (model, PPO.load(tmp_path / "model.zip")):
        check(Warned(OTHER_PHASE.pattern), form, {}, None)


def test_a_loaded_search_keeps_its_phase_in_a_folder(trained, tmp_path):
    trained("offloading search")["live model"].save(tmp_path / "model.zip")
    save_agent(PairedARS.load(tmp_path / "model.zip"), tmp_path / "agent")
    check(OTHER_PHASE, tmp_path / "agent", {}, None)


def test_a_models_own_dispatch_attribute_is_obeyed():
    model = planner(planning_envs())
    model.dispatch = "shortest_run"
    expected = partial(model_by_hand, model, planning_env(**SHORTEST_RUN))
    check(right(**SHORTEST_RUN), model, {}, expected)


def test_a_zip_from_another_vector_env_says_what_it_has_forgotten(tmp_path):
    model = planner(gym.make("SDAETO-Planning-v0", **FIELDS, **SHORTEST_RUN))
    expected = partial(model_by_hand, model, planning_env(**SHORTEST_RUN))
    check(right(**SHORTEST_RUN), model, {}, expected)
    model.save(tmp_path / "model.zip")
    loaded = PPO.load(tmp_path / "model.zip")
    forgotten = Warned("does not record the dispatch rule.*it gets 'earliest_finish'")
    save_agent(loaded, tmp_path / "agent")
    for form in (loaded, tmp_path / "agent"):
        check(forgotten, form, {}, None)
    again = PPO.load(tmp_path / "model.zip", env=planning_env(**SHORTEST_RUN))
    check(right(**SHORTEST_RUN), again, {}, expected)


def test_a_wrapper_that_was_put_on_by_hand_is_asked_for_again(tmp_path):
    model = planner(mirrored(gym.make("SDAETO-Planning-v0", **FIELDS)))
    save_agent(model, tmp_path)
    expected = partial(model_by_hand, model, mirrored(planning_env()))
    for form in (model, tmp_path):
        check(right(), form, {"wrapper": mirrored}, expected)
        check(Warned("wrapper TransformObservation.*played with none"), form, {}, None)
        check(Warned("played with .*halved"), form, {"wrapper": halved}, None)


def test_a_model_that_goes_on_in_another_env_gets_that_envs_conditions(trained, tmp_path):
    trained("planner")["live model"].save(tmp_path / "model.zip")
    model = PPO.load(tmp_path / "model.zip", env=planning_envs(**SHORTEST_RUN)).learn(4)
    model.save(tmp_path / "again.zip")
    assert scored(model)["dispatch"].item() == "shortest_run"
    # SB3 keeps the first env's spaces, so the zip must not claim that env's rule.
    check(Warned("does not record the dispatch rule"), PPO.load(tmp_path / "again.zip"), {}, None)


def test_the_conditions_of_envs_in_other_processes_are_read():
    envs = SubprocVecEnv([partial(PlanningEnv, **FIELDS, **SHORTEST_RUN)])
    model = planner(envs)
    results = scored(model)
    envs.close()
    assert (results["dispatch"].item(), cautions(results)) == ("shortest_run", [])


class LastReward(gym.Wrapper):
    """Appends the last reward, as recurrent agents do."""

    def __init__(self, env):
        super().__init__(env)
        size = env.observation_space.shape[0] + 1
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, (size,), np.float32)

    def reset(self, **options):
        observation, info = self.env.reset(**options)
        return np.append(observation, np.float32(0)), info

    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return np.append(observation, np.float32(reward)), reward, *rest


def test_a_policy_that_is_shown_early_rewards_gets_a_warning():
    check(
        Warned('shows it rewards.*reward_timing="task"'), function(), {"wrapper": LastReward}, None
    )
    assert cautions(scored(function(), wrapper=LastReward, reward_timing="task")) == []
    assert cautions(scored("lru", wrapper=LastReward)) == []  # it does not read the observation
    assert cautions(scored(function(), wrapper=wrappers.Coin)) == []  # chance is no reward


def test_a_model_with_a_network_for_each_server_is_fed_by_name():
    class ByServer:
        interface = "multi-agent"

        def predict(self, observations):
            return np.linspace(-1, 1, len(observations))[:, None].repeat(17, axis=1), None

    env = parallel_env(**FIELDS)
    observations, _ = env.reset(seed=0)
    actions, _ = make_policy(ByServer(), env).predict(dict(reversed(observations.items())))
    assert {name: action[0] for name, action in actions.items()} == {
        "server_0": -1,
        "server_1": 0,
        "server_2": 1,
    }
