"""Training on the planning and multi-agent envs, and the options of `sdaeto train`."""

import json
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from sdaeto_agents import evaluate, train
from sdaeto_agents.cli.app import app
from sdaeto_agents.evaluation.lookup import find_policy
from sdaeto_agents.networks.folder import read_arrays, read_description
from sdaeto_agents.training import gradient, sb3_run
from sdaeto_agents.training import train as training
from sdaeto_agents.training.algorithms import ALGORITHMS
from sdaeto_agents.training.resuming import stored_job, stored_scenarios
from sdaeto_env import InputError, load_scenario
from tests.agents.test_planners import FIELDS, appended
from tests.agents.test_training import curve, edit, interrupted, last_weights

KINDS = [("ppo", "planning"), ("ppo", "multi-agent"), ("sac", "planning"), ("td3", "planning")]


def brief(algo, **changes):
    own = {"n_steps": 4} if algo == "ppo" else {"train_freq": 4, "gradient_steps": 2}
    common = {"steps": 192, "checkpoints": 3, "validation_seeds": 2, "num_envs": 4, "hidden": [8]}
    return common | {"batch_size": 16} | own | changes


@pytest.mark.parametrize(("algo", "interface"), KINDS)
def test_runs_repeat_and_keep_their_best_checkpoint(algo, interface, tmp_path):
    runs = [
        train(tmp_path / name, algo, seed=seed, settings=brief(algo), interface=interface, **FIELDS)
        for name, seed in [("a", 0), ("b", 0), ("c", 1)]
    ]
    np.testing.assert_array_equal(last_weights(runs[0]), last_weights(runs[1]))
    assert not np.array_equal(last_weights(runs[0]), last_weights(runs[2]))
    results = evaluate(runs[0], seeds=[9000, 9001], **FIELDS)
    assert results["score"].mean() == pytest.approx(curve(runs[0])["score"].max())
    assert set(results["interface"]) == {interface}


@pytest.mark.parametrize(("algo", "interface"), KINDS)
def test_a_run_resumes_from_its_folder_alone_and_can_be_extended(algo, interface, tmp_path):
    early = interrupted(tmp_path, algo, seed=3, settings=brief(algo), interface=interface, **FIELDS)
    stored, saved = stored_job(tmp_path), read_arrays(tmp_path / "checkpoint.npz")
    del saved["run"], saved["best"]
    open_options = dict.fromkeys(["algo", "seed", "wrapper", "version", "interface"])
    job = training.describe_job(stored, stored_scenarios(stored), settings={}, **open_options)
    sb3_run._restore(model := getattr(gradient, algo).make_model(job), saved)
    np.testing.assert_equal(sb3_run._snapshot(model), saved)
    train(tmp_path, resume=True)
    assert curve(tmp_path)[:2].equals(early)
    assert (read_description(tmp_path)["finished"], curve(tmp_path)["steps"].max()) == (True, 192)
    with pytest.raises(InputError, match=r"other settings \(steps = 192\)"):
        train(tmp_path, resume=True, settings={"steps": 96})
    train(tmp_path, resume=True, settings={"steps": 288})
    assert curve(tmp_path)["steps"].max() == 288
    assert stored_job(tmp_path) == stored | {"settings": stored["settings"] | {"steps": 288}}


@pytest.mark.parametrize(
    ("algo", "interface", "steps"),
    [("ppo", "planning", 2000), ("ppo", "multi-agent", 6000), ("sac", "planning", 1000)],
)
def test_planners_learn_to_sleep_when_energy_is_dear(algo, interface, steps, tmp_path):
    settings = brief(algo, steps=steps, num_envs=16, batch_size=64, learning_rate=0.01, noise=0.5)
    settings |= {"gradient_steps": 8, "ent_coef": 0.01, "gamma": 0} if algo == "sac" else {}
    folder = train(
        tmp_path,
        algo,
        settings=settings,
        interface=interface,
        energy_weight=9,
        reach_hops=9,
        **FIELDS,
    )
    first, *_, last = curve(folder)["score"]
    assert first < -1 < -0.3 < last  # the cloud alone scores about -0.1


@pytest.mark.parametrize("interface", ["planning", "multi-agent"])
def test_a_wrapper_is_trained_with_and_asked_for_again(interface, tmp_path):
    options = {"settings": brief("ppo", dispatch="shortest_run"), "interface": interface}
    train(tmp_path, "ppo", wrapper=appended, **options, **FIELDS)
    assert find_policy(tmp_path).conditions.dispatch == "shortest_run"
    score = evaluate(tmp_path, seeds=[9000, 9001], wrapper=appended, **FIELDS)["score"].mean()
    assert score == pytest.approx(curve(tmp_path)["score"].max())
    with pytest.raises(InputError, match=r"other wrapper \(.*appended\).*given again"):
        train(tmp_path, resume=True)


def slow_servers(generator, servers):
    return {"speed_ghz": servers["speed_ghz"] / 2}


def test_a_resume_reads_files_again_but_runs_no_code(tmp_path):
    (sites := tmp_path / "sites.csv").write_text("lat,lon\n-37.81,144.96\n-37.812,144.961\n")
    scenario = load_scenario("urban", sites=sites, num_epochs=2, server_model=slow_servers)
    folder = train(tmp_path / "run", "sac", scenario, settings=brief("sac", steps=16))
    with pytest.raises(InputError, match=r"server_model = .*slow_servers"):
        train(folder, resume=True)
    train(folder, resume=True, settings={"steps": 32}, server_model=slow_servers)
    assert curve(folder)["steps"].max() == 32


def test_a_planner_plays_without_torch(tmp_path):
    train(tmp_path, "sac", "tiny", settings=brief("sac", steps=16))
    code = (
        "import sys; from sdaeto_agents import evaluate; "
        "print(evaluate(sys.argv[1], 'tiny', [1])['score'].item()); "
        "assert 'torch' not in sys.modules"
    )
    printed = subprocess.check_output([sys.executable, "-c", code, tmp_path], text=True)
    assert float(printed) == evaluate(tmp_path, "tiny", [1])["score"].item()


@pytest.mark.parametrize(
    "changes",
    [{"widths": [3]}, {"widths": [3, 4]}, {"output": []}, {"interface": {}}, {"dispatch": None}],
)
def test_a_damaged_planner_is_explained(changes, tmp_path):
    edit(
        train(tmp_path, "ppo", "tiny", settings=brief("ppo", steps=1), interface="planning"),
        **changes,
    )
    with pytest.raises(InputError, match="is damaged"):
        find_policy(tmp_path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algo": "sac", "interface": "stepwise"}, "sac does not train on the stepwise env"),
        ({"algo": "dqn", "interface": "planning"}, "Choose from: ppo, sac, td3"),
        ({"algo": "ppo", "interface": "multiagent"}, "Did you mean 'multi-agent'"),
        ({"algo": "sac", "imitate": "greedy"}, "Imitation is for the stepwise env"),
        ({"algo": "sac", "version": 1}, "only version 0"),
        ({"algo": "sac", "control": "offloading"}, "does not apply"),
        ({"algo": "sac", "scenario": ["tiny", "paper"]}, "same num_servers"),
        ({"algo": "td3", "settings": {"dispatch": "fast"}}, "Unknown dispatch rule"),
    ],
)
def test_bad_options_leave_nothing_behind(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        train(tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()


def command(line):
    return CliRunner().invoke(app, line.split())


def test_the_command_resumes_extends_and_shows_rivals(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tuned = " ".join(f"--tune {k}={v}" for k, v in brief("sac").items())
    first = command(f"train --algo sac --scenario tiny --vary num_ues=5 {tuned} --steps 1.92e2")
    assert " s left" in first.stderr
    mix = [evaluate("sd-aeto", "tiny", [9000, 9001], num_ues=ues)["score"].mean() for ues in (3, 5)]
    zero = curve(tmp_path / "runs/agent")["score"][0]  # an untrained planner takes that action
    assert f"sd-aeto {np.mean(mix):.3f}, the zero action {zero:.3f}" in first.stdout
    assert "To extend it" in command("train --resume").stderr
    assert "other seed (0)" in str(command("train --resume --seed 1").exception)
    assert "from step 192" in command("train --resume --steps 256").stderr
    assert curve(tmp_path / "runs/agent")["steps"].max() == 256
    board = command("compare --scenario tiny --seeds 0:2 --policies lru,runs/agent").stdout
    assert "planning" in board
    assert all(algo in command("train --help").stdout for algo in ALGORITHMS)


def test_without_torch_nothing_is_announced(tmp_path, monkeypatch):
    monkeypatch.setattr(training, "find_spec", lambda name: None)
    result = command(f"train --algo sac --out {tmp_path}/run")
    assert "needs torch" in str(result.exception)
    assert "Training" not in result.output


@pytest.mark.usefixtures("empty_figures")
def test_a_sweep_trains_planners(tmp_path):
    agents = [
        f'[[agents]]\nalgo = "{algo}"\ninterface = "{interface}"\n'
        + "".join(f"settings.{k} = {json.dumps(v)}\n" for k, v in brief(algo, steps=16).items())
        for algo, interface in KINDS[1:3]
    ]
    (file := tmp_path / "sweep.toml").write_text(
        'scenarios = ["tiny"]\nseeds = "0:2"\npolicies = ["lru"]\n' + "".join(agents)
    )
    result = command(f"sweep {file} --out {tmp_path}/out --processes 1")
    assert result.exit_code == 0, result.output
    (table,) = (tmp_path / "out").glob("results.csv")
    assert all(name in table.read_text() for name in ("stepwise", "planning", "multi-agent"))


@pytest.mark.parametrize(
    ("script", "interface"), [("sac_planning", "planning"), ("multi_agent_ppo", "multi-agent")]
)
def test_an_example_trains_and_is_scored(script, interface, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [script, "--steps", "200"])
    results = runpy.run_path(str(Path(__file__).parents[2] / f"examples/{script}.py"))["results"]
    assert np.isfinite(results["score"]).all()
    assert interface in capsys.readouterr().out
