"""Which metrics reports show, and how they print."""

import json

import pandas as pd
import pytest

from sdaeto_agents import evaluate, format_table, paired_differences, scoreboard
from sdaeto_agents.evaluation.metrics import METRICS
from sdaeto_agents.reports import figures
from sdaeto_agents.reports.names import FIELD_LABELS, METRIC_NAMES, named
from sdaeto_env import Scenario

WEIGHTS = {"deadline_miss_rate": -1.0, "ue_j_per_task": -0.1, "pulled_mb": 0.0}
TINY = "compare --scenario tiny --seeds 0:2 --policies lru,cloud"


def means_in(table):
    return [name for name in table if f"{name}_low" in table]


@pytest.fixture
def drawn(monkeypatch):
    """Each figure's y labels, in place of its files."""
    labels = {}

    def note(figure, stem, title):
        labels[stem.name] = [ax.get_ylabel() for ax in figure.axes]

    monkeypatch.setattr(figures, "save_figure", note)
    return labels


def test_tables_show_what_the_score_weighs():
    results = evaluate(["lru", "cloud"], "tiny", range(2), deadline_s=0.1, score_weights=WEIGHTS)
    headline = ["score", "offloading_rate", "eur", "latency_s"]
    expected = [*headline, "deadline_miss_rate", "ue_j_per_task"]
    assert means_in(scoreboard(results)) == [*expected, "peer_share"]
    assert means_in(paired_differences(results, "lru")) == expected
    varied = evaluate("cloud", "tiny", [0], vary={"score_weights.ue_j_per_task": [0, -1]})
    shown = [means_in(scoreboard(rows)) for _, rows in varied.groupby("report", sort=False)]
    assert ["ue_j_per_task" in names for names in shown] == [False, True]


def test_curves_show_what_the_score_weighs(sdaeto):
    line = f"{TINY} --set score_weights.ue_j_per_task=-1 --vary num_ues=2,4 --json"
    document = json.loads(sdaeto(line))
    rows = pd.DataFrame(document["results"]).query("policy == 'cloud' and num_ues == 4")
    cloud = next(row for row in document["curves"][0]["ue_j_per_task"] if row["policy"] == "cloud")
    assert 0 < cloud["4"] == pytest.approx(rows["ue_j_per_task"].mean())


def test_the_chosen_metrics_replace_the_default_ones(sdaeto, tmp_path, drawn):
    sdaeto(f"{TINY} --metrics peer_share,ue_j_per_task --vary num_ues=2,4 --out out")
    tables = {path.stem for path in (tmp_path / "out/curves/tiny+by+num_ues").glob("*.tex")}
    assert tables == {"peer_share", "ue_j_per_task", "differences"}
    assert drawn["overview"] == ["Share of subtasks on peers", "UE energy per task (J)"]
    for name in ("scoreboard", "differences"):
        text = (tmp_path / f"out/reports/tiny+num_ues=2/{name}.tex").read_text()
        assert r"Policy & Peer share & UE energy (J) \\" in text


def test_a_sweep_takes_metrics_from_its_file_or_the_command(sdaeto, tmp_path, drawn):
    grid = 'scenarios = ["tiny"]\nseeds = [0]\npolicies = ["cloud"]\nmetrics = ["hit_rate"]\n'
    (tmp_path / "grid.toml").write_text(grid)
    for flag, expected in [("", "hit_rate"), ("--metrics makespan_s", "makespan_s")]:
        sdaeto(f"sweep grid.toml --out out --processes 0 {flag}")
        assert means_in(pd.read_csv(tmp_path / "out/reports/tiny/scoreboard.csv")) == [expected]


@pytest.mark.parametrize(
    ("metrics", "message"),
    [("drop_rat", "Did you mean 'drop_rate'"), ("gap_to_bound", "--bound"), (",", "Name some")],
)
def test_a_wrong_metric_is_refused(sdaeto, metrics, message):
    assert message in sdaeto(f"{TINY} --metrics {metrics}", code=2)


def test_every_field_and_metric_has_a_label_and_a_unit():
    measured = evaluate("cloud", "tiny", [0]).select_dtypes("number")
    assert {*measured, "score_bound", "gap_to_bound"} - {"seed", "num_servers"} == set(METRICS)
    assert set(METRICS) <= METRIC_NAMES.keys()
    assert FIELD_LABELS.keys() == Scenario.model_fields.keys()
    units = {"s", "j", "w", "mb", "kb", "m", "ghz", "mhz", "db", "dbm", "gcycles"}
    names = [*METRICS, *FIELD_LABELS]
    for name in names:
        assert named(name).unit or units.isdisjoint(name.split("_")), name
    assert len({named(name).axis for name in names}) == len(names)
    assert named("bandwidth_mhz").axis == "Bandwidth (MHz)"
    assert named("score_weights.ue_j_per_task").axis == "Weight of UE energy (1/J)"


@pytest.mark.parametrize(
    ("means", "expected"),
    [
        ([0.0001234, 0.0004567], [r"\textbf{0.000123}", "0.000457"]),
        ([0.25, 0.00012], ["0.25000", r"\textbf{0.00012}"]),
        ([0.25, 0.0], ["0.250", r"\textbf{0.000}"]),
    ],
)
def test_a_small_metric_keeps_its_digits_and_the_least_energy_is_bold(means, expected):
    text = format_table(pd.DataFrame({"ue_j_per_task": means}, ["a", "b"]), "latex")
    assert [line.split()[2] for line in text.splitlines() if line[:2] in ("a ", "b ")] == expected
