import gymnasium as gym
import pandas as pd
import pytest
from stable_baselines3.common.monitor import Monitor

from sdaeto_agents.pictures import plot_learning_curves
from sdaeto_env import InputError
from sdaeto_env.pictures.style import file_axes

LOG = pd.DataFrame(
    {"step": [0, 10] * 3, "seed": [1, 1, 2, 2, 3, 3], "reward": [0, 1.5, 1, 2.5, 2, 9]}
)


def plotted(runs, **options):
    ax = plot_learning_curves(runs, file_axes(), **options)
    return ax, {line.get_label(): line.get_xydata().tolist() for line in ax.lines}


@pytest.mark.parametrize(
    "text",
    [
        LOG.to_csv(index=False),
        LOG[::-1].to_csv(),
        "\ufeffMy runs\r\n\r\n" + LOG.to_csv(index=False, sep=";", decimal=","),
        LOG.to_json(orient="records", lines=True),
        "Timesteps,seed_1,seed_2,seed_3\n0,0,1,2\n10,1.5,2.5,9\n",
    ],
)
def test_a_log_gives_the_median_and_the_range_of_its_seeds(text, tmp_path):
    (tmp_path / "log.csv").write_bytes(text.encode())
    ax, lines = plotted({"$mine": tmp_path / "log.csv"})
    assert lines == {r"\$mine": [[0, 1], [10, 2.5]]}
    corners = {*map(tuple, ax.collections[0].get_paths()[0].vertices.tolist())}
    assert corners == {(0, 0), (0, 2), (10, 1.5), (10, 9)}


def test_a_column_of_algorithms_gives_a_line_each():
    log = pd.concat([LOG.assign(algo="a"), LOG.assign(algo="b", reward=4)])
    ax, lines = plotted(log)
    assert lines == {"a": [[0, 1], [10, 2.5]], "b": [[0, 4], [10, 4]]}
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Env steps", "Episode return")


def test_a_long_run_is_averaged_and_a_line_stays_within_all_its_runs():
    long = pd.DataFrame({"episode": range(1, 7), "loss": [1, 3, 5, 7, 0, 2]})
    assert plotted({"a": long}, points=3)[1] == {"a": [[1.5, 2], [3.5, 6], [5.5, 1]]}
    late = pd.DataFrame({"episode": [2, 3], "loss": [5, 5]})
    with pytest.warns(UserWarning, match="end between 3 and 6"):
        assert plotted({"a": [long, late]})[1] == {"a": [[2, 4], [3, 5]]}


def test_the_monitor_files_of_a_folder_are_one_run(tmp_path):
    envs = [Monitor(gym.make("CartPole-v1"), str(tmp_path / str(number))) for number in range(3)]
    steps, expected = 0, []
    for seed in range(4):  # the last env finishes no episode
        env, length = envs[seed % 2], 1
        env.reset(seed=seed)
        while not env.step(int(length < 2 * seed))[2]:
            length += 1
        steps += length
        expected.append([steps, length])  # each step earns 1
    for env in envs:
        env.close()
    assert plotted({"a": tmp_path})[1] == {"a": expected}
    assert [x for x, _ in plotted({"a": tmp_path}, along="episode")[1]["a"]] == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("runs", "options", "message"),
    [
        (LOG.rename(columns={"step": "x"}), {}, "Name others with along"),
        (LOG, {"metric": "rewart"}, "Did you mean 'reward'"),
        (LOG.rename(columns={"reward": "a"}).assign(b=1), {}, r"among \['a', 'b'\]"),
        (LOG.drop(columns="reward"), {}, "no column holds values"),
        (LOG.assign(step=200, episode=range(6)), {}, "another column with along"),
        (LOG.drop(columns="seed"), {}, "by a column seed"),
        (LOG.assign(seed=range(6)), {}, "no steps in common"),
        (LOG.assign(reward="high"), {}, "'high' in reward is not a finite number"),
        (LOG.assign(reward=None), {}, "no value of 'reward'"),
        ([LOG, "pretrained"], {}, "Episode return and Score"),
        ("nowhere/*", {}, "No log or folder matches"),
        ([0.1, 0.2], {}, "make pd.DataFrame"),
        ([], {}, "no run to plot"),
    ],
)
@pytest.mark.filterwarnings("ignore:The runs of")
def test_a_bad_log_is_refused(runs, options, message):
    with pytest.raises(InputError, match=message):
        plot_learning_curves(runs, **options)


def test_the_command_writes_a_figure_and_keeps_it(sdaeto, tmp_path):
    for seed, rows in LOG.rename(columns={"reward": "score"}).groupby("seed"):
        rows.to_csv(tmp_path / f"mine-{seed}.csv")
    line = "convergence Mine=mine-*.csv pretrained --out figure.pdf"
    sdaeto(line)
    assert {path.name for path in tmp_path.glob("figure*")} == {"figure.pdf", "figure.png"}
    assert "--overwrite" in sdaeto(line, code=2)
