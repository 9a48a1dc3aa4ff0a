import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sdaeto_agents import evaluate, evaluate_suite, format_table, suite_scoreboard
from sdaeto_env import SUITE, InputError


def results_of(scores):
    """From each policy's scores by [preset, seed]."""
    rows = [
        {"scenario": preset, "policy": policy, "seed": seed, "score": float(score)}
        for policy, table in scores.items()
        for preset, by_seed in zip(SUITE, table, strict=True)
        for seed, score in enumerate(by_seed)
    ]
    return pd.DataFrame(rows).assign(num_servers=10)


BY_HAND = {
    "cloud": [[-1, -1]] * 7,
    "greedy": [[0, 2]] * 6 + [[9, 9]],
    "mine": [[0, 0]] * 6 + [[10, 12]],
}


def test_the_suite_score_is_the_mean_ratio_of_mean_gains():
    board = suite_scoreboard(results_of(BY_HAND))
    expected = {"greedy": 1, "mine": (6 * 1 / 2 + 12 / 10) / 7, "cloud": 0}
    assert board["suite_score"].to_dict() == pytest.approx(expected)
    assert list(board.index) == list(expected)
    assert board.loc["mine", list(SUITE)].tolist() == [0] * 6 + [11]
    assert board.loc["greedy", "suite_score_high"] == pytest.approx(1)
    minus = suite_scoreboard(results_of(BY_HAND), "mine")
    assert minus["suite_score"].to_dict() == pytest.approx({"greedy": 0.4, "cloud": -0.6})
    assert max(map(len, format_table(board, "text").splitlines())) <= 80


def test_the_interval_agrees_with_the_jackknife():
    generator, count = np.random.default_rng(0), 200
    luck = generator.normal(0, 0.1, count)  # which all presets share

    def noisy(mean, share):
        return mean + share * luck + generator.normal(0, 0.02, (7, count))

    scores = {"cloud": noisy(0, 0), "greedy": noisy(0.6, 1), "mine": noisy(0.5, 0.3)}

    def without(seed):
        cloud, greedy, mine = (np.delete(one, seed, 1).mean(1) for one in scores.values())
        return ((mine - cloud) / (greedy - cloud)).mean()

    error = np.std([*map(without, range(count))]) * np.sqrt(count - 1)
    row = suite_scoreboard(results_of(scores)).loc["mine"]
    margin = row["suite_score_high"] - row["suite_score"]
    assert margin == pytest.approx(stats.t.ppf(0.975, count - 1) * error, rel=0.01)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: rows.query("scenario != 'rush'"), "no rows for rush"),
        (lambda rows: rows.query("policy != 'cloud'"), "needs greedy and cloud"),
        (lambda rows: rows.query("scenario != 'city' or seed == 0"), "other policies or seeds"),
        (lambda rows: rows.assign(score=0.0), "no scale"),
    ],
)
def test_an_incomplete_suite_is_refused(spoil, message):
    with pytest.raises(InputError, match=message):
        suite_scoreboard(spoil(results_of(BY_HAND)))


def test_each_preset_is_played_as_evaluate_plays_it():
    with pytest.warns(UserWarning, match="not the standard suite scores"):
        results = evaluate_suite("lru", [0], num_epochs=1)
    assert results["policy"].tolist() == ["lru", "greedy", "cloud"] * 7
    for preset, rows in results.query("policy == 'lru'").groupby("scenario"):
        assert rows["score"].item() == evaluate("lru", preset, [0], num_epochs=1)["score"].item()


@pytest.mark.parametrize("impostor", ["lru", "greedy(moves=0)"])
def test_no_other_policy_can_set_the_scale(impostor):
    with pytest.raises(InputError, match="needs the label greedy"):
        evaluate_suite({"greedy": impostor})
