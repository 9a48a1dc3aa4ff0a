import ast
import importlib
import re
from pathlib import Path

import pytest

nbclient = pytest.importorskip("nbclient")
nbformat = pytest.importorskip("nbformat")

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def shortened(code):
    """With less training and two seeds, as other tests check the scores."""
    code = code.replace("20_000_000", "1_000_000").replace("250_000", "15_000")
    return re.sub(r"range\(90\d\d, 90\d\d\)", r"\g<0>[:2]", code)


def run(notebook, folder):
    """Run a notebook in a folder, and return its outputs, with those of its widgets among them."""
    client = nbclient.NotebookClient(
        notebook, timeout=600, resources={"metadata": {"path": str(folder)}}
    )
    # Acting as a widget's front end sends the kernel messages that can stall it on a busy machine.
    client.comm_open_handlers = {}
    client.execute()
    return [output for cell in code_cells(notebook) for output in cell.outputs]


@pytest.fixture(autouse=True)
def inline_figures(monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)


def test_there_are_eight():
    assert [path.name[0] for path in NOTEBOOKS] == list("12345678")


@each_notebook
def test_runs_cleanly_and_leaves_no_file(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    for cell in code_cells(notebook):
        cell.source = shortened(cell.source)
    outputs = run(notebook, tmp_path)
    # A slider's function shows its error inside the widget, and the cell succeeds.
    assert not [output for output in outputs if output["output_type"] == "error"]
    assert not [output for output in outputs if "Warning" in output.get("text", "")]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [*tmp_path.iterdir()]


@each_notebook
def test_stored_outputs_read_on_the_web(path):
    notebook, text = nbformat.read(path, as_version=4), path.read_text(encoding="utf-8")
    counts = [cell.execution_count for cell in code_cells(notebook)]
    assert counts == list(range(1, len(counts) + 1)), "Run python notebooks/refresh.py"
    assert len(text) < 500_000
    without_images = re.sub(r'"image/\w+": "[^"]*"', "", text)
    assert not re.findall(r'vnd\.jupyter\.widget|"stderr"|/(?:tmp|home|Users)/', without_images)
    prose = " ".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    for link in re.findall(r"\]\((?!https:)([^)#]+)", prose):
        assert (path.parent / link).exists()


@each_notebook
def test_uses_public_names_only(path):
    code = "\n".join(cell.source for cell in code_cells(nbformat.read(path, as_version=4)))
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("sdaeto"):
            public = {*importlib.import_module(node.module).__all__, "pictures", "scheme"}
            assert {alias.name for alias in node.names} <= public
        elif isinstance(node, ast.Attribute):
            assert node.attr == "__init__" or not node.attr.startswith("_")


def test_human_mode_updates_one_image(tmp_path):
    code = """
import gymnasium as gym, sdaeto_env
env = gym.make("SDAETO-v0", scenario="tiny", render_mode="human")
env.reset(seed=0)
while not env.step(3)[3]:
    pass
"""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    (shown,) = [output["data"] for output in run(notebook, tmp_path) if "data" in output]
    assert shown["text/plain"] == "finished after 1 s"
    assert shown["image/png"].startswith("iVBOR")  # a PNG, in base 64
