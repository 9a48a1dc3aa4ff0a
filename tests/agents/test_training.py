import itertools
import json
import shutil
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from tensorboard.backend.event_processing.event_file_loader import EventFileLoader

from sdaeto_agents import evaluate, make_policy, train
from sdaeto_agents.evaluation.lookup import find_policy
from sdaeto_agents.training.algorithms import load_settings
from sdaeto_agents.training.job import Job
from sdaeto_env import EdgeEnv, InputError, load_scenario
from sdaeto_env.internal import load_function
from tests.playing import SMALL

ALGORITHMS = ("paired-ars", "maskable-ppo", "ppo", "a2c", "dqn", "cem")


def brief(algo, **changes):
    settings = {"checkpoints": 4, "validation_seeds": 2, "imitation_steps": 2000}
    if algo == "paired-ars":
        return settings | {"steps": 250_000, "pairs": 8} | changes
    if algo == "cem":
        return settings | {"steps": 40_000, "pairs": 8} | changes
    settings |= {"steps": 1024, "num_envs": 8}
    if algo == "dqn":
        return settings | {"learning_starts": 100, "buffer_size": 1000, "batch_size": 64} | changes
    batch = {} if algo == "a2c" else {"batch_size": 128}
    return settings | {"n_steps": 32} | batch | changes


def last_weights(folder):
    with np.load(folder / "checkpoint.npz") as arrays:
        return np.concatenate([arrays[name].ravel() for name in sorted(arrays) if name != "run"])


def curve(folder):
    return pd.read_csv(folder / "progress.csv")


@pytest.mark.filterwarnings("error:The network is as it was")
@pytest.mark.parametrize("algo", ALGORITHMS)
def test_runs_repeat_and_keep_their_best_checkpoint(algo, tmp_path):
    runs = [
        train(tmp_path / name, algo, seed=seed, settings=brief(algo), **SMALL)
        for name, seed in [("a", 0), ("b", 0), ("c", 1)]
    ]
    np.testing.assert_array_equal(last_weights(runs[0]), last_weights(runs[1]))
    assert not np.array_equal(last_weights(runs[0]), last_weights(runs[2]))
    score = evaluate(runs[0], seeds=[9000, 9001], **SMALL)["score"].mean()
    assert score == pytest.approx(curve(runs[0])["score"].max())
    files = (runs[0] / "tensorboard").iterdir()
    logged = {event.step for file in files for event in EventFileLoader(str(file)).Load()}
    assert logged == set(curve(runs[0])["steps"])


@pytest.mark.parametrize("algo", ALGORITHMS)
@pytest.mark.parametrize("control", ["offloading", "deployment"])
def test_one_phase_agents_play_their_own_phase_only(algo, control, tmp_path):
    settings = brief(algo, checkpoints=1)
    settings["steps"] //= 2
    folder = train(tmp_path, algo, settings=settings, control=control, **SMALL)
    assert evaluate(folder, seeds=[0], control=control, **SMALL)["illegal_actions"].item() == 0
    with pytest.raises(InputError, match=f"control={control}"):
        make_policy(folder, EdgeEnv())


@pytest.mark.parametrize(
    ("algo", "settings"),
    [
        ("maskable-ppo", {"steps": 40_000, "num_envs": 32, "n_steps": 128, "batch_size": 512}),
        ("cem", {"steps": 4_000_000}),
    ],
)
def test_learning_happens(algo, settings, tmp_path):
    folder = train(tmp_path, algo, settings=settings | {"checkpoints": 2}, **SMALL)
    scores = (
        evaluate([folder, "random"], seeds=range(20), **SMALL).groupby("policy")["score"].mean()
    )
    assert scores[str(folder)] > scores["random"] + 0.2
    assert curve(folder)["score"].iloc[-1] > curve(folder)["score"].iloc[0] + 0.1


def test_imitation_starts_near_the_teacher(tmp_path):
    settings = brief("ppo", imitation_steps=30_000, validation_seeds=10)
    folder = train(tmp_path, "ppo", settings=settings, imitate="greedy", **SMALL)
    teacher = evaluate("greedy", seeds=range(9000, 9010), **SMALL)["score"].mean()
    assert curve(folder)["score"][0] > teacher - 0.1
    assert json.loads((folder / "agent.json").read_text())["imitated"] == "greedy"


def interrupted(folder, algo, **options):
    def stop(row):
        if row["steps"]:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(folder, algo, progress=stop, **options)
    return curve(folder)


@pytest.mark.parametrize("algo", ["maskable-ppo", "dqn", "cem"])
def test_a_run_resumes_where_it_stopped(algo, tmp_path):
    options = {"settings": brief(algo), **SMALL}
    early = interrupted(tmp_path, algo, **options)
    with pytest.raises(InputError, match="--resume"):
        train(tmp_path, algo, **options)
    with pytest.raises(InputError, match="other seed"):
        train(tmp_path, algo, seed=5, resume=True, **options)
    train(tmp_path, algo, resume=True, **options)
    assert curve(tmp_path)[:2].equals(early)
    assert curve(tmp_path)["steps"].is_monotonic_increasing
    assert json.loads((tmp_path / "agent.json").read_text())["finished"]


@pytest.mark.parametrize("algo", ["paired-ars", "cem"])
def test_search_depends_on_neither_threads_nor_interruptions(algo, tmp_path):
    whole = train(tmp_path / "whole", algo, settings=brief(algo, threads=3), **SMALL)
    options = {"settings": brief(algo, threads=1), **SMALL}
    interrupted(tmp_path / "parts", algo, **options)
    parts = train(tmp_path / "parts", algo, resume=True, **options)
    np.testing.assert_array_equal(last_weights(whole), last_weights(parts))


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
@pytest.mark.parametrize(("name", "code"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_the_command_survives_a_signal(name, code, tmp_path):
    line = ["train", "--algo", "cem", "--out", tmp_path]
    line += ["--scenario", "tiny", "--steps", "1000000000"]
    # Not `python -m`, which replaces the exit code by the signal if Ctrl-C lands in an `exec`.
    start = [sys.executable, "-c", "from sdaeto_agents.cli import main; main()"]
    process = subprocess.Popen([*start, *line], stderr=subprocess.PIPE, text=True)
    while not (tmp_path / "progress.csv").exists() and process.poll() is None:
        time.sleep(0.05)
    process.send_signal(getattr(signal, name))
    errors = process.communicate()[1]
    assert "Traceback" not in errors
    assert ("To go on, run" in errors) == (name == "SIGINT")
    assert process.returncode == code
    line += ["--resume", "--max-minutes", "0.02"]
    subprocess.run([sys.executable, "-m", "sdaeto_agents", *line], check=True)
    assert evaluate(tmp_path, "tiny", [0])["illegal_actions"].item() == 0


def edit(folder, **changes):
    path = folder / "agent.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda f: (f / "agent.json").unlink(), "has no agent.json"),
        (lambda f: (f / "agent.json").write_text("{"), "agent.json is damaged"),
        (lambda f: (f / "agent.json").write_text("[]"), "not a JSON object"),
        (lambda f: (f / "weights.npz").unlink(), "weights.npz is damaged or missing"),
        (lambda f: (f / "weights.npz").write_bytes(b"PK\x03\x04"), "weights.npz is damaged"),
        (lambda f: np.savez(f / "weights.npz", weights=np.array([{}])), "allow_pickle"),
        (lambda f: edit(f, format_version=4), "Upgrade sdaeto"),
        (lambda f: edit(f, env_version=2), "env version 2"),
        (lambda f: edit(f, hidden=[17]), "do not fit"),
        (lambda f: edit(f, hidden="wide"), "'hidden' or 'control'"),
    ],
)
def test_a_bad_folder_is_explained(damage, message, tmp_path):
    damage(train(tmp_path, "cem", "tiny", settings={"steps": 1, "validation_seeds": 1}))
    with pytest.raises(InputError, match=message):
        make_policy(tmp_path, EdgeEnv())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algo": "pp0"}, "Did you mean 'ppo'"),
        ({"settings": {"nois": 1}}, "Did you mean 'noise'"),
        ({"algo": "ppo", "settings": {"gama": 1}}, "Did you mean 'gamma'"),
        ({"algo": "cem", "settings": {"gamma": 1}}, "cem has no setting"),
        ({"settings": {"steps": 0}}, "steps = 0"),
        ({"seed": -1}, "seed must be"),
        ({"imitate": "nobody"}, "No policy"),
    ],
)
def test_bad_options_leave_nothing_behind(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        train(tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()


def test_any_damage_to_the_weights_is_explained(tmp_path):
    folder = train(tmp_path, "cem", "tiny", settings={"steps": 1, "hidden": []})
    whole, expected = (folder / "weights.npz").read_bytes(), find_policy(folder).scorer.weights
    refused = 0
    for place, flip in itertools.product(range(len(whole)), (0x01, 0xFF)):
        damaged = bytearray(whole)
        damaged[place] ^= flip
        (folder / "weights.npz").write_bytes(damaged)
        try:
            np.testing.assert_array_equal(find_policy(folder).scorer.weights, expected)
        except InputError:
            refused += 1
    assert refused > len(whole)


@pytest.mark.parametrize(
    ("algo", "settings"),
    [("cem", {"steps": 4000, "pairs": 2}), ("a2c", {"steps": 256, "num_envs": 2})],
)
def test_a_run_that_the_first_release_started_resumes(algo, settings, tmp_path):
    shutil.copy(Path(__file__).parent / "released_runs" / algo / "checkpoint.npz", tmp_path)
    settings = settings | {"hidden": [2], "checkpoints": 2, "validation_seeds": 1}
    with pytest.raises(InputError, match=r"other scenarios \(deadline_s = None\)"):
        train(tmp_path, algo, "tiny", settings=settings, resume=True, deadline_s=1)
    with np.load(tmp_path / "checkpoint.npz") as arrays:
        before = json.loads(str(arrays["run"]))["history"]
    train(tmp_path, algo, "tiny", settings=settings, resume=True)
    assert curve(tmp_path)["seconds"][:2].tolist() == [row["seconds"] for row in before]
    assert curve(tmp_path)["steps"].max() >= settings["steps"] > before[-1]["steps"]


def test_fields_that_a_checkpoint_does_not_know_have_their_defaults():
    def job(**fields):
        return Job("cem", 0, (load_scenario(**fields),), load_settings("cem", {}), None)

    stored = job().described()
    del stored["wrapper"], stored["scenarios"][0]["backfill"]
    assert list(job().differences(stored)) == []
    assert list(job(backfill=True).differences(stored)) == ["scenarios (backfill = False)"]


def test_training_goes_on_while_a_spreadsheet_holds_the_curve(tmp_path, monkeypatch):
    replace, options = Path.replace, {"settings": brief("cem"), **SMALL}

    def as_on_windows(self, target):
        if target.name == "progress.csv" and target.exists():
            raise PermissionError(13, "Access is denied")
        return replace(self, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", as_on_windows)
        with pytest.warns(UserWarning, match="open in another program") as raised:
            train(tmp_path, "cem", **options)
    assert (len(raised), len(curve(tmp_path))) == (1, 1)
    assert curve(train(tmp_path, "cem", resume=True, **options))["steps"].max() >= 40_000


LAW = "def law(generator, servers):\n    return {{'idle_w': {}}}\n"


@pytest.mark.filterwarnings("ignore:The network is as it was")
def test_a_resume_refuses_a_function_that_was_edited(tmp_path):
    def run(idle_w, **options):
        (tmp_path / "mine.py").write_text(LAW.format(idle_w))
        law, settings = load_function(f"{tmp_path / 'mine.py'}:law"), brief("cem", steps=1)
        train(tmp_path / "run", "cem", settings=settings, server_model=law, **SMALL, **options)

    run(10)
    run("10  # watts\n", resume=True)
    with pytest.raises(InputError, match=r"another version of server_model = .*mine\.py:law"):
        run(90, resume=True)


def idling(generator, servers, idle_w):
    return {"idle_w": idle_w}


def paying(env, factor):
    return gym.wrappers.TransformReward(env, lambda reward: factor * reward)


@pytest.mark.filterwarnings("ignore:The network is as it was")
@pytest.mark.parametrize(
    ("name", "function", "argument"),
    [("server_model", idling, "idle_w"), ("wrapper", paying, "factor")],
)
def test_a_resume_refuses_a_function_with_other_arguments(name, function, argument, tmp_path):
    def run(value):
        given = {name: partial(function, **{argument: value})}
        train(
            tmp_path, "cem", settings=brief("cem", steps=1, pairs=1), resume=True, **SMALL | given
        )

    run(10), run(10)
    with pytest.raises(InputError, match=f"another version of {name} = .*{function.__name__}"):
        run(90)


@pytest.mark.parametrize(
    ("algo", "settings"),
    [("dqn", {"steps": 1200}), ("ppo", {"steps": 100, "n_steps": 64, "batch_size": 64})],
)
def test_a_budget_that_allows_no_update_earns_a_warning(algo, settings, tmp_path):
    settings = settings | {"num_envs": 4, "checkpoints": 1, "validation_seeds": 1}
    with pytest.warns(UserWarning, match="before an update.*learning_starts"):
        train(tmp_path, algo, settings=settings, **SMALL)
    train(tmp_path, resume=True)  # a finished run keeps its warnings
    assert "before an update" in json.loads((tmp_path / "agent.json").read_text())["warnings"][0]
