"""Run notebooks, and store them with outputs that read on the web.

python notebooks/refresh.py                 # all of them
python notebooks/refresh.py notebooks/3-*
"""

import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from sdaeto_env.support.files import write_text

WIDGET = "application/vnd.jupyter.widget-view+json"


def refresh(path: Path) -> None:
    """Replace a notebook's outputs, less notices and widgets, which need a running kernel."""
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(notebook, record_timing=False, timeout=600)
    client.comm_open_handlers = {}  # acting as a widget's front end can stall the kernel
    client.execute()
    notebook.metadata.pop("widgets", None)
    notebook.metadata.language_info = {"name": "python"}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            has_widget = any(WIDGET in output.get("data", {}) for output in cell.outputs)
            cell.outputs = [
                output
                for output in cell.outputs
                if output.get("name") != "stderr" and not has_widget
            ]
    write_text(path, nbformat.writes(notebook) + "\n", overwrite=True)


if __name__ == "__main__":
    for path in [*map(Path, sys.argv[1:])] or sorted(Path(__file__).parent.glob("*.ipynb")):
        started = time.perf_counter()
        refresh(path)
        print(f"{path.name}: {time.perf_counter() - started:.0f} s")
