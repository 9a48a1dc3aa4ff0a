import re
import shlex
import sys
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest
import typer

from sdaeto_agents import evaluate, train, training
from sdaeto_agents.cli.app import app
from sdaeto_agents.training import algorithms
from sdaeto_env import EdgeEnv, InputError
from sdaeto_env.kernel.layout import DeviceItem, DeviceRow, Item, ItemV1, Row, RowV1
from tests.playing import SMALL

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", read(page), re.MULTILINE | re.DOTALL)


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pages_with("python")
def test_python_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), names)
    plt.close("all")


def test_the_recipe_for_an_algorithm_gives_one_that_learns_and_resumes(tmp_path, monkeypatch):
    module, row = blocks("docs/contributing.md", "py")
    (tmp_path / "hill_climbing.py").write_text(module)
    monkeypatch.setattr(training, "__path__", [*training.__path__, str(tmp_path)])
    ((name, algorithm),) = eval(f"{{{row}}}", dict(vars(algorithms))).items()
    monkeypatch.setitem(algorithms.ALGORITHMS, name, algorithm)
    settings = {"steps": 20_000, "checkpoints": 2, "validation_seeds": 2}
    with pytest.raises(InputError, match="cannot start by imitating"):
        train(tmp_path / "run", name, settings=settings, imitate="lru", **SMALL)
    folder = train(tmp_path / "run", name, settings=settings, **SMALL)
    train(folder, resume=True, settings={"steps": 100_000})
    del sys.modules["sdaeto_agents.training.hill_climbing"]
    curve = pd.read_csv(folder / "progress.csv")
    assert curve["steps"].iloc[-1] >= 100_000
    score = evaluate(folder, seeds=[9000, 9001], **SMALL)["score"].mean()
    assert score == pytest.approx(curve["score"].max())
    assert score > curve["score"][0]


@pages_with("toml")
def test_toml_blocks_parse(page):
    assert all(tomllib.loads(text) for text in blocks(page, "toml"))


@pages_with("bash")
def test_commands_exist_with_their_options(page):
    commands = typer.main.get_command(app).commands
    for line in "".join(blocks(page, "bash")).replace("\\\n", " ").splitlines():
        program, *words = shlex.split(line.replace("$seed", "0"), comments=True) or [None]
        if program == "sdaeto":
            commands[words[0]].make_context(words[0], words[1:])
        elif program == "make":
            assert f"\n{words[0]}:" in read("Makefile")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#\s]*)#?([^)\s]*)\)", read(page)):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(path).lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
    assert page.name == "README.md" or f"docs/{page.name}" in read("README.md")


def test_the_manual_stays_short():
    assert len(PAGES) <= 20
    assert sum(len(read(page).split()) for page in PAGES) <= 26_000


def test_the_references_match_the_code():
    described = {"observation": (Item, Row, ItemV1, RowV1), "devices": (DeviceItem, DeviceRow)}
    for page, parts in described.items():
        listed = re.findall(r"^\| (\d+) \| `(\w+)`", read(f"docs/{page}.md"), re.MULTILINE)
        assert listed == [(str(k), name) for part in parts for k, name in enumerate(part._fields)]
    assert [name for name in EdgeEnv().metrics() if f"`{name}`" not in read("docs/model.md")] == []
