import pytest

from sdaeto_agents.evaluation.points import file_name
from sdaeto_agents.sweep.grid import Grid

ONE = 'policies = ["cloud"]\n'
AGENT = '[[agents]]\nalgo = "cem"\n'
HUNDRED = list(range(1, 101))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('polices = ["cloud"]', "Did you mean 'policies'?"),
        (AGENT + "training_seed = [1]", "Did you mean 'training_seeds'?"),
        ('[[policies]]\npolicy = "cloud"\nvery.num_ues = [1]', "Did you mean 'vary'?"),
        ('policies = ["gredy"]', "Did you mean 'greedy'?"),
        (ONE + 'scenarios = ["papr"]', "Did you mean 'paper'?"),
        (ONE + 'scenarios = ["gone.toml"]', "gone.toml"),
        (ONE + "vary.num_ue = [1]", "Did you mean 'num_ues'?"),
        (ONE + "vary.num_ues = [1, -1]", "num_ues = -1"),
        (ONE + "vary.num_ues = 5", "valid list"),
        (ONE + "vary.num_ues = []", "at least 1 item"),
        (ONE + "vary.num_ues = [5, 5]", "comes twice"),
        (ONE + 'set.trace = "gone.csv"', "gone.csv"),
        (ONE + "seeds = 5", "seeds must be several"),
        (ONE + 'baseline = "clod"', "Did you mean 'cloud'?"),
        (ONE + "bound = true\nvary.num_ues = [5, 20000]", "too large for the bound"),
        (ONE + "format_version = 2", "Upgrade sdaeto"),
        (ONE + "".join(f"vary.{f} = {HUNDRED}\n" for f in ("idle_w", "busy_w", "slot_s")), "Split"),
        ('policies = ["model.zip"]', "can run any code"),
        (AGENT + "tune.nois = [0.1]", "Did you mean 'noise'?"),
        (AGENT + "tune.noise = [0.1, -1]", "noise = -1"),
        (AGENT + 'imitate = "gredy"', "Did you mean 'greedy'?"),
        ("vary.num_ues = [1]\n" + AGENT + "vary.num_ues = [2]", "Keep one list"),
        ("format_version = 1", "nothing to run"),
        ("", "sets nothing"),
    ],
)
def test_a_bad_file_is_refused_before_any_work(sweep, tmp_path, text, message):
    code, errors = sweep(text)
    assert code == 2
    assert message in errors
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--set", "num_ues=3"], "cannot fix it"),
        (["--processes", "-1"], "at least 0"),
        (["--processes", "1", "--scheduler", "x"], "not both"),
    ],
)
def test_bad_options_are_refused(sweep, options, message):
    code, errors = sweep(ONE + "vary.num_ues = [1, 2]", *options)
    assert (code, message in errors) == (2, True)


def test_lists_multiply_and_the_command_line_wins(tmp_path):
    file = tmp_path / "grid.toml"
    file.write_text(
        ONE + "set.idle_w = 1\nvary.window_size = ['none', 4]\n"
        f"{AGENT}training_seeds = [3, 4]\ntune.hidden = [[4], [4, 4]]\nvary.num_ues = [1, 2, 3]"
    )
    entries = Grid(file, ["tiny"], {"idle_w": 7}).entries
    assert len(entries) == 2 * (1 + 2 * 2 * 3)
    assert entries[0].title == "cloud on tiny window_size=none num_ues=3"
    assert entries[-1].title == "cem hidden=[4, 4] seed=4 on tiny window_size=4 num_ues=3"
    assert {entry.point.scenario.idle_w for entry in entries} == {7}


def test_options_of_a_file_can_vary(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text("x,y\n0,0\n90,10\n")
    file = tmp_path / "grid.toml"
    file.write_text(ONE + "vary.sites.path = ['a.csv', 'b.csv']\nvary.sites.strays = ['keep']")
    points = [entry.point for entry in Grid(file).entries]
    assert [point.scenario.sites.path.name for point in points] == ["a.csv", "b.csv"]
    assert points[1].values == {"sites.path": "b.csv", "sites.strays": "keep"}


def test_file_names_are_plain_and_distinct():
    labels = ["a b", "a+b", "A b", "a/b", "a_b", "../a", "..", "é", "x" * 300, "x" * 301]
    names = [file_name(label) for label in labels]
    assert len({name.lower() for name in names}) == len(labels)
    assert all("/" not in name and name[0] != "." and len(name) < 120 for name in names)
