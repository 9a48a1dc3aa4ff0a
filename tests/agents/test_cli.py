import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from sdaeto_agents import load_results, suite_scoreboard
from sdaeto_env import SUITE, __version__, load_scenario
from sdaeto_env.episode.inspection import scenario_warnings


def test_version_and_help(sdaeto):
    assert sdaeto("--version") == f"sdaeto {__version__}\n"
    for command in ("compare", "explain", "train", "convergence", "reproduce", "sweep", "inspect"):
        assert f"Example: sdaeto {command}" in sdaeto(f"{command} --help")


def test_compare_writes_a_report_and_keeps_it(sdaeto, tmp_path):
    line = "compare --scenario tiny --policies greedy,cloud --seeds 0:3 --bound --out report"
    document = json.loads(sdaeto(f"{line} --json"))
    rows = pd.read_csv(tmp_path / "report" / "results.csv")
    means = {row["policy"]: row["score"] for row in document["scoreboard"]}
    assert means == pytest.approx(rows.groupby("policy")["score"].mean().to_dict())
    assert load_results("report")["score"].tolist() == pytest.approx(rows["score"].tolist())
    assert {"tradeoff.png", "scoreboard.tex", "differences.md"} < {
        path.name for path in (tmp_path / "report").iterdir()
    }
    assert "--overwrite" in sdaeto(line, code=2)
    assert "gap_to_bound" in sdaeto(f"{line} --overwrite")


def test_a_trained_agent_joins_the_scoreboard(sdaeto, tmp_path):
    quick = "--algo cem --scenario tiny --steps 100 --tune validation_seeds=2"
    sdaeto(f"train {quick} --vary num_ues=1,5")
    stored = json.loads((tmp_path / "runs/agent/agent.json").read_text())
    assert [scenario["num_ues"] for scenario in stored["scenarios"]] == [3, 1, 5]
    board = sdaeto("compare --scenario tiny --seeds 0:2")
    assert all(name in board for name in ("sd-aeto-services", "pretrained", "runs/agent"))
    for seed in range(5):
        sdaeto(f"train {quick} --seed {seed} --out many/{seed}")
    line = "compare --scenario tiny --seeds 0:3 --policies sd-aeto,many/* --out report --json"
    assert json.loads(sdaeto(line))["training_seeds"][0]["runs"] == 5
    assert (tmp_path / "report" / "learning_curves.png").exists()


def test_a_policy_from_a_file(sdaeto, tmp_path):
    (tmp_path / "mine.py").write_text("def first(observation, mask):\n    return mask.argmax()\n")
    document = json.loads(
        sdaeto("compare --scenario tiny --seeds 1 --json --policies mine.py:first")
    )
    assert document["results"][0]["servers_awake"] == 2
    assert document["scoreboard"][0]["score_low"] is None


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compare --set num_ue=3", "Did you mean 'num_ues'"),
        ("compare --set num_ues", "name=value"),
        ("compare --set slot_s=nan", "finite"),
        ("compare --set trace=absent.csv", "absent.csv"),
        ("compare --scenario absent.toml", "absent.toml"),
        ("compare --seeds 5-9", "9000:9100"),
        ("compare --policies ,", "at least one policy"),
        ("compare --baseline gredy", "Did you mean 'greedy'"),
        ("compare --policies model.zip", "--trust-pickle"),
        ("compare --policies model.zip --trust-pickle", "does not load"),
        ("compare --out model.zip/report", "not a folder"),
        ("compare --suite --scenario tiny", "chooses the scenarios itself"),
        ("explain --policies lru", "two policies"),
        ("compare --vary num_ues=3", "two values or more"),
        ("train --algo rainbow", "Choose from"),
        ("train --tune momentum=0", "no setting 'momentum'"),
        ("inspect --out model.zip", "already exists"),
    ],
)
def test_bad_input_gets_a_message(line, message, sdaeto, tmp_path):
    (tmp_path / "model.zip").write_text("not a zip")
    assert message in sdaeto(line, code=2)


def test_set_reads_values_as_people_type_them(sdaeto):
    values = "input_kb=1,2 chain_length=(1,2) slot_s=.25 backfill=True queue_order=arrival"
    values += " deadline_s=None observed_popularity=true"
    sdaeto("inspect --scenario urban --out mine.toml --set " + values.replace(" ", " --set "))
    changes = {"input_kb": (1, 2), "chain_length": (1, 2), "slot_s": 0.25, "deadline_s": None}
    assert load_scenario("mine.toml") == load_scenario("urban", queue_order="arrival", **changes)


def test_inspect_against_hand_counts(sdaeto, tmp_path):
    rows = ["service,microservice,size_mb,gcycles,popularity"]
    rows += ["a,x,10,1,3", "a,y,200,1,3", "b,x,10,1,1", "b,z,5,1,1", "b,UNKNOWN,5,1,1"]
    (tmp_path / "parts.csv").write_text("\n".join(rows))
    line = "inspect --set catalog=parts.csv --set task_arrival_rate=1 --set server_speed_ghz=10"
    found = json.loads(sdaeto(f"{line} --json"))
    assert found["popularity"]["top_service"] == 0.75
    assert found["storage"] == {
        "mean_chain_length": 2,
        "shared_microservices": 1,
        "services_apart_mb": 225,
        "services_shared_mb": 215,
        "all_servers_mb": 1200,
        "services_that_fit": 1,
        "popularity_that_fits": 0.25,
    }
    assert (found["load"]["offered_ghz"], found["load"]["all_servers_ghz"]) == (160, 100)
    text = sdaeto(line)
    assert all(words in text for words in ("skipped 1", "Overloaded", "Only 25%"))
    assert "Nothing fits" in sdaeto("inspect --set server_capacity_mb=9")
    assert "Warning" not in sdaeto("inspect")


@pytest.mark.parametrize(
    "files",
    [
        {"trace": "azure-2019/invocations-500.csv"},
        {"trace": "azure-2021/invocations.csv", "topology": "topology-zoo/Geant2012.gml"},
        {"trace": "alibaba-genai/lora_request_trace.csv"},
        {"catalog": "train-ticket/spans.csv", "users": "eua/users-melbcbd-generated.csv"},
        {
            "catalog": "dockerhub/top150_images_dockerhub.json",
            "sites": "eua/site-optus-melbCBD.csv",
        },
    ],
    ids="+".join,
)
def test_public_files_reach_the_scoreboard(files, sdaeto, public):
    settings = [
        word for name, file in files.items() for word in ("--set", f"{name}={public / file}")
    ]
    line = "compare --json --seeds 0 --set num_epochs=2 --policies sd-aeto,greedy,pretrained,cloud"
    *others, cloud = json.loads(sdaeto(line, *settings))["results"]
    assert all(row["offloading_rate"] > cloud["offloading_rate"] for row in others)
    assert all(row["illegal_actions"] == 0 for row in others)


@pytest.mark.usefixtures("empty_figures")
def test_the_report_shows_its_warnings(sdaeto, tmp_path):
    (tmp_path / "mine.py").write_text("def peer(observation, mask):\n    return len(mask) - 2\n")
    line = "compare --scenario tiny --seeds 0:2 --out report --overwrite --policies"
    (sentence,) = json.loads(sdaeto(f"{line} mine.py:peer --json"))["warnings"]
    assert "illegal actions" in sentence
    assert sdaeto(f"{line} mine.py:peer").endswith(f"Warning: {sentence}\n")
    assert (tmp_path / "report/warnings.txt").read_text() == f"Warning: {sentence}\n"
    assert load_results("report").attrs["warnings"] == [sentence]
    assert "Warning" not in sdaeto(f"{line} cloud")
    assert not (tmp_path / "report/warnings.txt").exists()


def test_one_seed_is_not_passed_off_as_an_interval(sdaeto):
    text = sdaeto("compare --scenario tiny --policies lru,cloud --seeds 10")
    assert text.startswith("tiny: seed 10 alone, so no intervals. For 10 seeds, give 0:10")
    assert "95%" not in text


def test_a_wrapper_on_both_commands(sdaeto, tmp_path):
    shutil.copy(Path(__file__).with_name("wrappers.py"), tmp_path / "mine.py")
    wrapper = "mine.py:with_backlog"
    sdaeto(f"train --algo cem --scenario tiny --steps 1 --tune pairs=1 --wrapper {wrapper}")
    line = "compare --scenario tiny --seeds 0 --json --policies pretrained,runs/agent"
    for option, expected in [(wrapper, [wrapper] * 2), (f"runs/agent={wrapper}", ["", wrapper])]:
        document = json.loads(sdaeto(f"{line} --wrapper {option}"))
        assert [row["wrapper"] for row in document["results"]] == expected
        assert document["warnings"] == []
    assert "not among the policies" in sdaeto(f"{line} --wrapper lru={wrapper}", code=2)
    (tmp_path / "mine.py").write_text("raise SystemExit('opening an agent runs no code')")
    assert f"trained with {wrapper}" in sdaeto(line, code=2)
    assert "runs/agent" not in sdaeto("compare --scenario tiny --seeds 0")


def test_a_scenarios_warnings_are_shown_once_and_kept(sdaeto, tmp_path, recwarn):
    def fields(capacity_mb):
        return f"--scenario tiny --set server_capacity_mb={capacity_mb}"

    expected = scenario_warnings(load_scenario("tiny", server_capacity_mb=0.25))
    text = sdaeto(f"compare {fields(0.25)} --seeds 0:2 --policies lru,cloud --out report")
    assert expected == load_results("report").attrs["warnings"] != []
    assert [text.count(sentence) for sentence in expected] == [1] * len(expected)
    assert not recwarn.list
    sdaeto(f"train {fields(0.25)} --algo cem --steps 1 --vary num_ues=3")
    *kept, no_update = json.loads((tmp_path / "runs/agent/agent.json").read_text())["warnings"]
    assert kept == expected
    assert "before an update" in no_update


def test_functions_can_be_set_and_varied(sdaeto, tmp_path):
    code = "import numpy\nnone = again = lambda *given: numpy.full(given[-1], -1)\n"
    (tmp_path / "mine.py").write_text(code)
    line = "--scenario tiny --set workload=mine.py:none"
    document = json.loads(sdaeto(f"compare {line} --seeds 0 --policies lru,pretrained --json"))
    assert [row["task_count"] for row in document["results"]] == [0, 0]
    varied = "--vary workload=mine.py:again,none --vary observed_popularity=true"
    sdaeto(f"train {line} {varied} --algo cem --steps 1")
    scenarios = json.loads((tmp_path / "runs/agent/agent.json").read_text())["scenarios"]
    names = ["mine.py:none", "mine.py:again", None, "mine.py:none"]
    assert [scenario.get("workload") for scenario in scenarios] == names


def widest(text):
    return max(len(line) for line in text.splitlines() if not line.startswith("Warning"))


def test_tables_fit_a_terminal_in_one_order_and_name_the_scenario(sdaeto):
    line = "compare --scenario tiny --set num_ues=4 --seeds 0:3 --policies"
    text = sdaeto(f"{line} random,cloud,sd-aeto-services,pretrained-scratch,lru")
    assert widest(text) <= 80
    assert text.count("tiny with num_ues=4: ") == 2
    blocks = [block.split("\npolicy ")[-1].splitlines()[1:] for block in text.split("\n\n")]
    board, differences = ([row.split()[0] for row in rows] for rows in (blocks[0], blocks[-1]))
    assert differences == [name for name in board if name != "random"]


@pytest.mark.usefixtures("empty_figures")
def test_scarce_stands_beside_paper_only_by_default(sdaeto, tmp_path):
    line = "compare --policies lru,cloud --seeds 0"
    assert "scarce" in sdaeto(f"{line} --out report")
    top, beside = load_results("report"), load_results("report/reports/scarce")
    assert [one.attrs["scenario"]["num_services"] for one in (top, beside)] == [
        load_scenario(name).num_services for name in ("paper", "scarce")
    ]
    both = pd.read_csv(tmp_path / "report/paper_and_scarce.csv")
    assert both["scarce_eur"].tolist() == pytest.approx(beside["eur"].tolist())
    assert both["paper_eur"].tolist() == pytest.approx(top["eur"].tolist())
    for option in ("--json", "--set num_epochs=1", "--scenario paper --out report --overwrite"):
        assert "scarce" not in sdaeto(f"{line} {option}")
    assert not (tmp_path / "report/reports").exists()


def test_a_policy_that_cannot_play_scarce_keeps_its_score_on_paper(sdaeto, tmp_path):
    (tmp_path / "mine.py").write_text(
        "from sdaeto_agents import Baseline\nclass Small(Baseline):\n"
        "    def reset(self, view):\n        assert view.scenario.num_services < 150\n"
    )
    assert sdaeto("compare --policies mine.py:Small --seeds 0").startswith("paper: ")


def test_curves_from_the_command(sdaeto, tmp_path):
    line = "compare --scenario tiny --policies lru,cloud --seeds 0:2 --vary num_servers=1,2"
    document = json.loads(sdaeto(f"{line} --json --out report"))
    expected = load_results("report").query("policy == 'lru'").groupby("num_servers")["eur"].mean()
    row = document["curves"][0]["eur"][0]
    assert [row["1"], row["2"]] == pytest.approx(expected.tolist())
    assert "do not compare along num_servers" in document["warnings"][-1]
    written = {path.name for path in (tmp_path / "report/curves/tiny+by+num_servers").iterdir()}
    assert {f"latency_s.{kind}" for kind in ("pdf", "png", "md", "tex", "csv")} < written
    assert widest(sdaeto(f"{line},3,4,5,6")) <= 80


@pytest.mark.usefixtures("empty_figures")
def test_a_sweep_gives_the_suite_score_of_the_command(sdaeto, tmp_path):
    document = json.loads(
        sdaeto("compare --suite --policies lru --seeds 0 --set num_epochs=1 --json")
    )
    policies = 'policies = ["lru", "greedy", "cloud"]'
    (tmp_path / "grid.toml").write_text(f"scenarios = {list(SUITE)}\nseeds = [0]\n{policies}")
    text = sdaeto("sweep grid.toml --set num_epochs=1 --processes 0 --out swept")
    assert widest(text) <= 80
    expected = {row["policy"]: row["suite_score"] for row in document["suite"]}
    written = pd.read_csv(tmp_path / "swept/suite.csv", index_col="policy")
    for table in (written, suite_scoreboard(load_results("swept"))):
        assert table["suite_score"].to_dict() == pytest.approx(expected)


def test_explain_splits_the_difference_that_compare_finds(sdaeto, tmp_path):
    fields = "--scenario tiny --set score_weights.storage_mb=-0.01 --policies lru,random"
    first, second = json.loads(sdaeto(f"compare {fields} --seeds 3 --json"))["results"]
    document = json.loads(sdaeto(f"explain {fields} --seed 3 --json"))
    *terms, total = [row["difference"] for row in document["terms"]]
    by_epoch = [row["total"] for row in document["epochs"]]
    gap = second["score"] - first["score"]
    assert [sum(terms), total, sum(by_epoch)] == pytest.approx([gap] * 3, rel=1e-12)
    assert widest(sdaeto(f"explain {fields} --out why")) <= 80
    assert (tmp_path / "why/side_by_side.pdf").exists()
    assert "--overwrite" in sdaeto(f"explain {fields} --out why", code=2)
