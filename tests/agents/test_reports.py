import json
import shutil

import numpy as np
import pandas as pd
import pytest

from sdaeto_agents import (
    evaluate,
    format_table,
    load_results,
    paired_differences,
    save_results,
    scoreboard,
    training_statistics,
)
from sdaeto_agents.baselines.registry import BASELINES
from sdaeto_agents.evaluation.statistics import _bootstrap
from sdaeto_agents.pictures import plot_front, plot_learning_curves, plot_tradeoff
from sdaeto_env import InputError
from sdaeto_env.pictures.style import file_axes, policy_colour
from tests.agents.typesetting import assert_fit_a_column


def results_of(scores):
    rows = [
        {"policy": policy, "seed": seed, "score": score, "offloading_rate": score, "eur": score / 2}
        for policy, values in scores.items()
        for seed, score in enumerate(map(float, values))
    ]
    return pd.DataFrame(rows).assign(latency_s=0.1, peer_share=0.0, reads="view", num_servers=10)


def test_the_interval_is_students():
    board = scoreboard(results_of({"low": [0, 0, 0], "high": [1, 2, 3]}))
    assert board.index.tolist() == ["high", "low"]
    margin = 4.3027 / 3**0.5  # t at 2 degrees of freedom, and a standard deviation of 1
    ends = board.loc["high", ["score_low", "score", "score_high"]].tolist()
    assert ends == pytest.approx([2 - margin, 2, 2 + margin], abs=1e-4)
    assert "2.000 ± 2.484" in format_table(board)
    assert "| one | 1.000 |" in format_table(scoreboard(results_of({"one": [1]})))


def test_differences_are_paired():
    luck, gain = np.random.default_rng(0).normal(0, 10, 400), np.tile([0.0, 2.0], 200)
    row = paired_differences(results_of({"a": luck, "b": luck + gain}), "a").loc["b"]
    expected = [1 - 1.96 / 20, 1, 1 + 1.96 / 20]  # the gain's deviation is 1, over 400 seeds
    assert row[["score_low", "score", "score_high"]].tolist() == pytest.approx(expected, abs=0.01)


def test_statistics_over_training_seeds():
    runs = {f"run{k}": [score] * 4 for k, score in enumerate([-90, 1, 2, 3, 4, 5, 6, 70])}
    results = results_of(runs | {"base": [2] * 4})
    row = training_statistics(results, {"agent": list(runs)}, "base").loc["agent"]
    assert (row["iqm_score"], row["p_improvement"]) == (3.5, 5.5 / 8)
    assert row["p_improvement_low"] < 0.5 < 0.9 < row["p_improvement_high"]
    with pytest.raises(InputError, match="at least 5"):
        training_statistics(results, {"agent": ["run0", "run1"]}, "base")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.assign(num_servers=[1, 1, 2, 2]), "mix numbers of servers"),
        (lambda table: table.assign(policy="a"), "several rows"),
        (lambda table: table[1:], "different seeds"),
    ],
)
def test_what_cannot_be_compared_is_refused(spoil, message):
    with pytest.raises(InputError, match=message):
        scoreboard(spoil(results_of({"a": [1, 2], "b": [3, 4]})))


@pytest.mark.parametrize(
    ("style", "expected"),
    [
        ("csv", "'=a|<b>_$\\x$&%"),
        ("markdown", r"| =a\|\<b\>\_\$\\x\$\&% |"),
        ("latex", r"=a\textbar{}\textless{}b\textgreater{}\_\$\textbackslash{}x\$\&\% &"),
    ],
)
def test_labels_stay_text(style, expected):
    results = results_of({r"=a|<b>_$\x$&%": [1, 2]})
    assert expected in format_table(scoreboard(results), style)
    plot_tradeoff(results, file_axes()).figure.draw_without_rendering()  # bad mathtext would raise


def test_results_open_as_they_were_saved(tmp_path):
    results = evaluate({"1": "cloud", "NA": "random"}, "tiny", range(3))
    save_results(results, tmp_path / "results.json")
    loaded = load_results(tmp_path)
    pd.testing.assert_frame_equal(loaded, results, check_exact=True)
    assert loaded.attrs["scenario"]["num_servers"] == 2
    with pytest.raises(InputError, match="already exists"):
        save_results(results, tmp_path / "results.json")
    (tmp_path / "results.json").write_text('{"format_version": 2}')
    with pytest.raises(InputError, match="Upgrade"):
        load_results(tmp_path)


def test_plots_draw_the_means(tmp_path):
    ax = plot_tradeoff(results_of({"a": [0.2, 0.6]}), file_axes())
    assert ax.lines[0].get_xydata().tolist() == [pytest.approx([0.2, 0.4])]
    steps = [results_of({"a": [rate, rate]}).assign(quota=rate) for rate in (0.8, 0.4)]
    ax = plot_front(pd.concat(steps), "quota", file_axes())
    assert ax.lines[0].get_xydata().tolist() == [[0.2, 0.4], [0.4, 0.8]]
    for name, last in [("a", 1), ("b", 2), ("c", 9)]:
        (tmp_path / name).mkdir()
        (tmp_path / name / "progress.csv").write_text(f"steps,score\n0,0\n10,{last}\n")
    ax = plot_learning_curves({"agent": sorted(tmp_path.iterdir())}, file_axes())
    assert ax.lines[0].get_xydata().tolist() == [[0, 0], [10, 2]]


def test_a_paired_interval_is_students_on_few_seeds():
    row = paired_differences(results_of({"a": [5, 0, 9], "b": [6, 2, 12]}), "a").loc["b"]
    margin = 4.3027 / 3**0.5  # the differences are 1, 2 and 3
    assert [row["score_low"], row["score_high"]] == pytest.approx([2 - margin, 2 + margin], 1e-3)


def test_intervals_over_five_training_seeds_cover_the_truth():
    generator, covered = np.random.default_rng(0), 0
    for _ in range(100):
        low, high = _bootstrap([generator.normal(size=5)], np.mean)
        covered += low < 0 < high
    assert covered >= 88  # plain percentiles cover about 83


def test_any_table_can_be_formatted():
    table = pd.DataFrame({"policy": "a", "num_ues": [20, 40], "score": [0.5, 0.25]})
    pivot = table.pivot(index="policy", columns="num_ues", values="score")
    assert format_table(pivot).splitlines()[::2] == [
        "| policy | 20 | 40 |",
        "| a | 0.500 | 0.250 |",
    ]
    assert "load_low" in format_table(pivot.set_axis(["load_low", "b"], axis=1))
    assert "'=1+1" in format_table(pivot.set_axis(["=1+1", "b"], axis=1), "csv")


@pytest.mark.parametrize("rows", [[1, 2], [None], [[1]], [{"score": "high"}], [{}], [{"a": 1}], []])
def test_rows_that_are_no_results_are_refused(rows, tmp_path):
    (tmp_path / "results.json").write_text(json.dumps({"format_version": 1, "results": rows}))
    with pytest.raises(InputError, match=r"is damaged|have no 'policy'"):
        scoreboard(load_results(tmp_path))


def test_pairs_from_different_scenarios_are_pointed_out():
    results = results_of({"a": [1, 2], "b": [3, 4]}).assign(task_count=[5, 6, 5, 9])
    with pytest.warns(UserWarning, match="mix scenarios"):
        paired_differences(results, "a")


def test_latex_has_names_minus_signs_and_the_best_in_bold():
    text = format_table(scoreboard(results_of({"a": [-1], "b": [0.5]}), ["score", "eur"]), "latex")
    assert r"Policy & Score & EUR & Reads \\" in text
    assert r"b & \textbf{0.500} & 0.250 & view \\" in text
    assert r"a & $-$1.000 & \textbf{$-$0.500} & view \\" in text
    minus = paired_differences(results_of({"a": [0], "b": [1], "c": [2]}), "a")
    assert "textbf" not in format_table(minus, "latex")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_latex_tables_fit_a_column(tmp_path):
    names = ["[my] *Policy_#1", "sd-aeto-services", "runs/maskable-ppo-after-greedy"]
    tables = []
    for count in (2, 3):
        results = results_of({name: [-k, 0.5] for k, name in enumerate(names[:count])})
        tables += [scoreboard(results), paired_differences(results, names[0])]
    assert_fit_a_column([format_table(table, "latex") for table in tables], tmp_path)


def test_a_wide_table_goes_on_below_and_loses_no_cell():
    table = pd.DataFrame(np.arange(40).reshape(2, 20) / 8, index=["a", "b"])
    lines = format_table(table, "text").splitlines()
    assert max(map(len, lines)) <= 80
    cells = [float(cell) for line in lines if line[:1] == "b" for cell in line.split()[1:]]
    assert cells == table.loc["b"].tolist()


def test_no_two_policies_share_a_colour():
    names = [*BASELINES, *(f"mine-{number}" for number in range(10))]
    ax = plot_tradeoff(results_of({name: [0.5] for name in names}), file_axes())
    colours = {line.get_label(): line.get_color() for line in ax.get_legend_handles_labels()[0]}
    assert len(set(colours.values())) == len(names)
    assert colours["greedy"] == policy_colour("greedy")


def test_the_cloud_does_not_squeeze_the_rivals():
    ax = plot_tradeoff(results_of({"a": [0.9], "b": [0.95], "cloud": [0]}), file_axes())
    assert ax.get_ylim()[0] > 0.85
    assert "cloud: far below, at 0.00" in ax.get_legend_handles_labels()[1]
    assert plot_tradeoff(results_of({"a": [0.9], "cloud": [0]}), file_axes()).get_ylim()[0] <= 0


def test_equal_learning_curves_both_show_and_a_logarithmic_axis_says_so(tmp_path):
    for name, steps in [("a", 1003), ("b", 1003), ("c", 100_000)]:
        (tmp_path / name).mkdir()
        (tmp_path / name / "progress.csv").write_text(f"steps,score\n0,0\n{steps},1\n")
    ax = plot_learning_curves(sorted(tmp_path.iterdir()), file_axes())
    assert [line.get_linestyle() for line in ax.lines[:2]] == ["-", "--"]
    assert ax.get_xlabel() == "Env steps (logarithmic above 1,000)"
