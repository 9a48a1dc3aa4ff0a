"""`group-ppo` as a Stable-Baselines3 algorithm."""

from functools import partial
from typing import Any

import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.utils import update_learning_rate

from sdaeto_agents.adapters.callbacks import end_round
from sdaeto_agents.adapters.group_policy import GroupPolicy, new_policy
from sdaeto_agents.adapters.vec_env import EdgeVecEnv
from sdaeto_agents.networks.own import NetworkClass
from sdaeto_agents.policy.base import Policy
from sdaeto_agents.policy.interfaces import EnvRecipe, find_interface
from sdaeto_agents.policy.wrapping import matters_in_play
from sdaeto_agents.training.algorithms import (
    GroupSettings,
    StepwiseSettings,
    load_settings,
    require_known,
)
from sdaeto_agents.training.group.learner import GroupLearner
from sdaeto_agents.training.imitation import teach
from sdaeto_agents.training.job import MODEL, Job
from sdaeto_agents.training.sb3_run import ModelLearner, current_scenarios, learner_seed, vec_env
from sdaeto_env import InputError
from sdaeto_env.internal import Array

SETTINGS = (
    "hidden",
    *(name for name in GroupSettings.model_fields if name not in StepwiseSettings.model_fields),
)


class GroupPPO(BaseAlgorithm):
    """PPO without a critic, for any network: plays of one world are each other's baseline.

    `policy` is "MlpPolicy", and `env` an `EdgeVecEnv` with `version=1` or of devices. The learner
    takes the scenarios and the wrapper from it and plays episodes of its own, so one env for each
    scenario is enough. Your own callbacks get one `on_step` for each round, and SB3's count steps
    and episodes as usual.

    `network` is a torch module's class in place of the default network. It is built as
    `network(item_size, row_size)`, and its `forward(item, rows)` rates each action. Further
    keywords change the tuned settings of `group-ppo`. The learning rate falls to 0 during `learn`.
    """

    policy: Any

    def __init__(
        self,
        policy: Any,
        env: Any,
        *,
        network: NetworkClass | None = None,
        seed: int | None = None,
        verbose: int = 0,
        tensorboard_log: str | None = None,
        device: Any = "cpu",
        _init_setup_model: bool = True,
        **settings: Any,
    ) -> None:
        if policy not in ("MlpPolicy", GroupPolicy):
            raise InputError(
                f"GroupPPO takes the policy 'MlpPolicy', not {policy!r}. Pass a torch module of "
                "your own as network=."
            )
        if env is not None:
            _require_own_env(env)
        self.settings = _checked(settings, getattr(env, "interface", None))
        if network is not None and "hidden" in settings:
            raise InputError("hidden is for the default network. Leave it or network out.")
        self.group_seed = learner_seed(seed)
        self.memory: dict[str, Array] = {}
        self._learner: GroupLearner | None = None
        super().__init__(
            GroupPolicy,
            env,
            self.settings["learning_rate"],
            policy_kwargs={"network": network, "hidden": self.settings["hidden"]},
            tensorboard_log=tensorboard_log,
            verbose=verbose,
            device="cpu",  # the plays wait for each answer, so another device would be slower
            support_multi_env=True,
            seed=seed,
        )
        if _init_setup_model:
            self._setup_model()

    def _setup_model(self) -> None:
        self._setup_lr_schedule()
        self.set_random_seed(self.seed)
        self.policy = GroupPolicy(self.observation_space, self.action_space, **self.policy_kwargs)

    @classmethod
    def load(cls, *args: Any, **options: Any) -> Any:
        """As in SB3. The keywords may change `seed`, and each setting but `hidden`."""
        if options.keys() & {"hidden", "network"}:
            raise InputError("A zip holds its network. Leave hidden and network out.")
        changes = {name: options.pop(name) for name in SETTINGS if name in options}
        options["device"] = "cpu"
        model = super().load(*args, **options)
        model.settings = _checked(model.settings | changes)
        model.learning_rate = model.settings["learning_rate"]
        return model

    def set_random_seed(self, seed: int | None = None) -> None:
        """Seed the worlds and the draws too, from the next round on."""
        super().set_random_seed(seed)
        if seed is not None:
            self.seed, self.group_seed = seed, learner_seed(seed)

    def set_env(self, env: Any, force_reset: bool = True) -> None:
        """As in SB3, but the number of servers and of envs may change."""
        _require_own_env(env)
        if self.policy.layout != self.policy.layout.of_spaces(
            env.observation_space, env.action_space
        ):
            raise InputError(
                "This env has another observation than the network reads. Use the same kind of "
                "env, and a wrapper that appends as many entries."
            )
        self.observation_space, self.action_space = env.observation_space, env.action_space
        self.policy.observation_space, self.policy.action_space = (
            env.observation_space,
            env.action_space,
        )
        self.n_envs = env.num_envs
        super().set_env(env, force_reset)

    @property
    def learned_phases(self) -> list[str]:
        """Those of "deployment" and "offloading" that it has played."""
        return [phase for phase in ("deployment", "offloading") if phase in self.memory]

    def learn(
        self,
        total_timesteps: int,
        callback: Any = None,
        log_interval: int | None = 1,
        tb_log_name: str = "GroupPPO",
        reset_num_timesteps: bool = True,
        progress_bar: bool = False,
    ) -> Any:
        """Train for so many env steps, such as 5e7. `log_interval` counts rounds."""
        _require_own_env(self.env)
        total, callback = self._setup_learn(
            int(total_timesteps), callback, reset_num_timesteps, tb_log_name, progress_bar
        )
        callback.on_training_start(locals(), globals())
        goes_on = True
        while goes_on and self.num_timesteps < total:
            callback.on_rollout_start()
            steps, episodes = self._train_one_round(self.num_timesteps / total)
            if log_interval and self._n_updates % log_interval == 0:
                self.dump_logs()
            goes_on = end_round(callback, steps, episodes)
            callback.on_rollout_end()
        callback.on_training_end()
        return self

    def dump_logs(self) -> None:
        """Write the last round's figures."""
        self.logger.record("time/total_timesteps", self.num_timesteps, exclude="tensorboard")
        self.logger.dump(self.num_timesteps)

    def _train_one_round(self, progress: float) -> tuple[int, int]:
        envs: Any = self.env
        scenarios = current_scenarios(envs)
        recipe = EnvRecipe(find_interface(envs.interface), envs.version, wrapper=envs.wrapper)
        learner = self._learner = self._learner or GroupLearner()
        self._current_progress_remaining = 1 - progress
        rate = self.learning_rate * (1 - progress)  # type: ignore[operator]
        update_learning_rate(self.policy.optimizer, rate)
        with torch.random.fork_rng(devices=[]):
            done = learner.train(
                self.policy,
                self.memory,
                GroupSettings(**self.settings),
                scenarios,
                recipe,
                self.group_seed,
                progress,
            )
        self.num_timesteps += done.steps
        self._n_updates += 1
        envs.note.renew(needs_wrapper=matters_in_play(done.changed))
        self.action_space = envs.action_space  # which has that note, for a zip
        for name, value in (done.figures | {"train/learning_rate": rate}).items():
            self.logger.record(name, value)
        return done.steps, done.episodes

    def _excluded_save_params(self) -> list[str]:
        return [*super()._excluded_save_params(), "_learner"]

    def _get_torch_save_params(self) -> tuple[list[str], list[str]]:
        return ["policy", "policy.optimizer"], []


def _checked(settings: dict[str, Any], interface: str | None = None) -> dict[str, Any]:
    require_known("GroupPPO", settings, SETTINGS)
    tuned = load_settings("group-ppo", settings, interface)
    return {name: getattr(tuned, name) for name in SETTINGS}


def _require_own_env(env: Any) -> None:
    if not isinstance(env, EdgeVecEnv) or env.interface not in ("stepwise", "devices"):
        raise InputError(
            "GroupPPO needs an EdgeVecEnv with nothing around it, such as "
            "EdgeVecEnv(1, 'paper', version=1) or EdgeVecEnv(1, 'devices'). Give a wrapper as its "
            "wrapper= argument."
        )


def _build(job: Job, seed: int, steps_done: int) -> GroupPPO:
    options = {name: getattr(job.settings, name) for name in SETTINGS}
    if job.network is not None:
        del options["hidden"]
    # Each round has a stream of its own, so a resumed run takes the same seed.
    seed = int(job.generator(MODEL).integers(2**32))
    envs = vec_env(job, len(job.scenarios))
    return GroupPPO("MlpPolicy", envs, network=job.network, seed=seed, **options)


def _pupil(job: Job, teacher: Policy) -> GroupPolicy:
    """Only its networks imitate. The waking head starts as it always does."""
    build = partial(new_policy, job.layout, job.network, job.settings.hidden)
    return teach(job, teacher, build, GroupPolicy.to_agent)


def _take_over(model: GroupPPO, pupil: GroupPolicy) -> None:
    model.policy.load_state_dict(pupil.state_dict())


learn = ModelLearner(_build, _pupil, _take_over)
