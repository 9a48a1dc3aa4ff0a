import pandas as pd
import pytest
from typer.testing import CliRunner

from sdaeto_agents import evaluate
from sdaeto_agents.cli.app import app
from sdaeto_agents.paper import runner
from sdaeto_agents.paper.experiments import (
    QUEUE_ORDERS,
    STORAGE_RUNS,
    VARIANTS,
    Experiment,
    window_curve,
)
from sdaeto_agents.paper.report import PAGE_END, PAGE_START
from sdaeto_env import Catalog
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.support.errors import InputError

SMALL = Scenario(num_epochs=3, num_services=12)
SEEDS = [9000, 9001]


def reproduce(*arguments):
    return CliRunner().invoke(app, ["reproduce", *map(str, arguments)], catch_exceptions=False)


@pytest.mark.parametrize("policy", VARIANTS)
def test_a_run_scores_as_the_policy_does(policy):
    run = Experiment(policy, (("window_size", 30),))
    measured = runner.measure(run, SMALL, SEEDS)
    played = evaluate(policy, SMALL, SEEDS, window_size=30).set_index("seed")
    pd.testing.assert_frame_equal(measured, played[measured.columns])


@pytest.mark.parametrize("policy", STORAGE_RUNS)
def test_recorded_plans_are_those_that_the_policy_carries_out(policy):
    planned = runner.measure(STORAGE_RUNS[policy], SMALL, SEEDS)["storage_mb"]
    assert planned.tolist() == pytest.approx(evaluate(policy, SMALL, SEEDS)["storage_mb"].tolist())


def test_a_slots_delay_runs_from_its_start_to_the_end_of_its_last_task():
    subtasks = pd.DataFrame({"arrival_s": [0, 0, 0.5, 1.5], "finish_s": [0.7, 0.1, 0.6, 1.9]})
    assert runner.slot_delay_s(subtasks) == pytest.approx((0.7 + 0.1 + 0.4) / 3)
    assert runner.slot_delay_s(subtasks[:0]) == 0


@pytest.mark.parametrize("order", QUEUE_ORDERS)
def test_under_the_floating_window_a_slots_delay_is_the_makespan(order):
    measured = runner.measure(window_curve(None, order).run, SMALL, SEEDS)
    played = evaluate("sd-aeto", SMALL, SEEDS, queue_order=order)
    assert measured["slot_delay_s"].tolist() == pytest.approx(played["makespan_s"].tolist())


def test_the_two_degrees_differ_in_the_sharing_within_a_server():
    # One server holds two services of 20 MB that have 10 MB in common.
    catalog = Catalog.from_chains([[0, 1], [0, 2]], size_mb=10, gcycles=0.04)
    scenario = Scenario(catalog=catalog, num_servers=1, required_hit_rate=1, candidates_per_epoch=0)
    plans = runner.measure(STORAGE_RUNS["sd-aeto"], scenario, SEEDS)
    assert plans[["de_redundancy_eq15", "de_redundancy"]].mean().tolist() == [0.75, 1]


def test_a_run_that_fails_is_named(tmp_path):
    (tmp_path / "sites.csv").write_text("x,y\n0,0\n90,10\n")
    with pytest.raises(InputError, match=r"Cannot run sd-aeto num_servers=40.*only 2"):
        runner.run_all(SMALL.replace(sites=tmp_path / "sites.csv"), SEEDS, processes=1)


def test_the_command_writes_every_plot_and_updates_a_page(tmp_path):
    out, page = tmp_path / "out", tmp_path / "page.md"
    page.write_text(f"above\n{PAGE_START}\nstale\n{PAGE_END}\nbelow\n")
    brief = {"num_epochs": 1, "slots_per_epoch": 1, "num_services": 6}
    assignments = [f"--set={name}={value}" for name, value in brief.items()]
    result = reproduce("--out", out, "--seeds", "9000:9002", "--page", page, *assignments)

    assert result.exit_code == 0
    suffixes = pd.Series([path.suffix for path in out.iterdir()]).value_counts().to_dict()
    assert suffixes == {".png": 10, ".pdf": 10, ".csv": 11, ".md": 1}
    plotted = pd.read_csv(out / "eur_by_ues.csv").set_index(["curve", "num_ues"])["mean"]
    played = evaluate("static-fifo", seeds=SEEDS, num_ues=70, **brief)
    assert plotted["static-fifo", 70] == pytest.approx(played["eur"].mean())
    text = page.read_text()
    assert text.startswith("above\n") and text.endswith("\nbelow\n")
    assert "stale" not in text and "`num_services=6`" in text
    assert text.count("](images/paper/") == len(list(tmp_path.glob("images/paper/*.png"))) == 10


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--overwrite"),
        (["--overwrite", "--page", "verdicts.md"], "needs the lines"),
        (["--quick", "--seeds", "1:5"], "not both"),
        (["--seeds", "7"], "at least 2"),
        (["--set", "num_ue=3"], "num_ues"),
    ],
)
def test_mistakes_are_refused_before_any_work(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(runner, "run_all", lambda *_: pytest.fail("work began"))
    (tmp_path / "verdicts.md").write_text("mine")
    with pytest.raises(InputError, match=message):
        reproduce("--out", tmp_path, *arguments)
    assert (tmp_path / "verdicts.md").read_text() == "mine"
