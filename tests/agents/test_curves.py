import numpy as np
import pandas as pd
import pytest

from sdaeto_agents import curve_table, evaluate, load_results, run_sweep, save_results
from sdaeto_agents.pictures import plot_curves
from sdaeto_env import InputError
from sdaeto_env.pictures.style import file_axes

MARGIN = 12.7062  # t at 1 degree of freedom, for two samples that are 2 apart


def by_hand(values=(40, 20)):
    scores = [("a", [1, 3], [5, 7]), ("b", [2, 4], [9, 13])]
    rows = [
        {"policy": policy, "num_ues": value, "seed": seed, "score": float(score), "eur": -score}
        for policy, *by_value in scores
        for value, samples in zip(values, by_value, strict=True)
        for seed, score in enumerate(samples)
    ]
    return pd.DataFrame(rows).assign(num_servers=2)


def test_a_table_has_a_column_per_value_and_the_same_rows_for_each_metric():
    table = curve_table(by_hand(), "num_ues")
    assert table[["20", "40"]].to_dict("index") == {
        "b": {"20": 11, "40": 3},
        "a": {"20": 6, "40": 2},
    }
    assert table.loc["a", "40_high"] == pytest.approx(2 + MARGIN, abs=1e-3)
    assert list(table.index) == list(curve_table(by_hand(), "num_ues", "eur").index) == ["b", "a"]
    minus = curve_table(by_hand(), "num_ues", baseline="a").loc["b"]
    assert minus.tolist() == pytest.approx([5, 5 - MARGIN, 5 + MARGIN, 1, 1, 1], abs=1e-3)


def test_a_curve_goes_through_the_means_in_its_band():
    ax = plot_curves(by_hand(), "num_ues", "score", file_axes())
    assert {line.get_label(): line.get_xydata().tolist() for line in ax.lines} == {
        "b": [[20, 11], [40, 3]],
        "a": [[20, 6], [40, 2]],
    }
    assert ax.collections[1].get_paths()[0].vertices[:, 1].max() == pytest.approx(6 + MARGIN, 1e-4)
    assert ax.get_xlabel() == "Number of UEs"
    ax = plot_curves(by_hand(["none", 30]), "num_ues", "score", file_axes())
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["none", "30"]


def test_varied_rows_are_those_of_single_scenarios_and_load_again(tmp_path):
    vary = {"num_ues": np.array([2, 5]), "window_size": [None, 2]}
    results = evaluate(["lru", "cloud"], "tiny", range(2), vary=vary, num_epochs=3)
    for count in (2, 5):
        alone = evaluate(["lru", "cloud"], "tiny", range(2), num_ues=count, num_epochs=3)
        rows = results.query("num_ues == @count and window_size == 'none'")
        pd.testing.assert_frame_equal(rows[alone.columns].reset_index(drop=True), alone)
    save_results(results, tmp_path / "results.json")
    loaded = load_results(tmp_path)
    pd.testing.assert_frame_equal(loaded, results)
    assert loaded.attrs["scenario"]["tiny+num_ues=5+window_size=2"]["num_epochs"] == 3
    with pytest.raises(InputError, match="More than num_ues varies"):
        curve_table(results, "num_ues")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {"num_ues": 3}}, "needs a list"),
        ({"vary": {"num_ues": []}}, "needs a list"),
        ({"vary": ["num_ues"]}, "list of values for a field"),
        ({"vary": {"num_ue": [1]}}, "Did you mean 'num_ues'"),
        ({"vary": {"num_ues": [1, 1]}}, "comes twice"),
        ({"vary": {"num_ues": [1, 2]}, "num_ues": 3}, "both set and varied"),
    ],
)
def test_a_wrong_list_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        evaluate("cloud", "tiny", [0], **options)


def test_a_sweep_from_python_writes_the_curves_of_evaluate(tmp_path):
    vary, done = {"num_ues": range(2, 4)}, []
    grid = {"scenarios": ["tiny"], "seeds": range(2), "policies": ["lru", "cloud"], "vary": vary}
    results = run_sweep(grid, tmp_path, progress=done.append)
    direct = evaluate(["lru", "cloud"], "tiny", range(2), vary=vary)
    assert sorted(results["score"]) == sorted(direct["score"])
    assert (len(done), results.attrs["failures"]) == (4, {})
    folder = tmp_path / "curves" / "tiny+by+num_ues"
    written = pd.read_csv(folder / "eur.csv", index_col="policy")
    pd.testing.assert_frame_equal(written, curve_table(direct, "num_ues", "eur"))
    assert b"/Type3" not in (folder / "overview.pdf").read_bytes()
    with pytest.raises(InputError, match=r"file\.py:name"):
        run_sweep({"policies": [len]}, tmp_path)
