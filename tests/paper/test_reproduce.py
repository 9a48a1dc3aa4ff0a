import pandas as pd
import pytest
from typer.testing import CliRunner

from sdaeto_agents import evaluate
from sdaeto_agents.cli.app import app
from sdaeto_agents.paper import runner
from sdaeto_agents.paper.experiments import STORAGE_RUNS, VARIANTS, Experiment
from sdaeto_agents.paper.report import PAGE_END, PAGE_START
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


def test_the_command_writes_every_plot_and_updates_a_page(tmp_path):
    out, page = tmp_path / "out", tmp_path / "page.md"
    page.write_text(f"above\n{PAGE_START}\nstale\n{PAGE_END}\nbelow\n")
    brief = {"num_epochs": 1, "slots_per_epoch": 1, "num_services": 6}
    assignments = [f"--set={name}={value}" for name, value in brief.items()]
    result = reproduce("--out", out, "--seeds", "9000:9002", "--page", page, *assignments)

    assert result.exit_code == 0
    suffixes = pd.Series([path.suffix for path in out.iterdir()]).value_counts().to_dict()
    assert suffixes == {".png": 9, ".pdf": 9, ".csv": 10, ".md": 1}
    plotted = pd.read_csv(out / "eur_by_ues.csv").set_index(["curve", "num_ues"])["mean"]
    played = evaluate("static-fifo", seeds=SEEDS, num_ues=70, **brief)
    assert plotted["static-fifo", 70] == pytest.approx(played["eur"].mean())
    text = page.read_text()
    assert text.startswith("above\n") and text.endswith("\nbelow\n")
    assert "stale" not in text and "`num_services=6`" in text
    assert text.count("](images/paper/") == len(list(tmp_path.glob("images/paper/*.png"))) == 9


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
