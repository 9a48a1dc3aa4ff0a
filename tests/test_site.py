"""The manual as a site: what a strict build does not check by itself."""

import importlib
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from sdaeto_env import Scenario

pytest.importorskip("mkdocs")

ROOT = Path(__file__).parents[1]
STABLE = (ROOT / "docs/contributing.md").read_text(encoding="utf-8").partition("stays stable")[2]
PUBLIC_MODULES = re.findall(r"`(sdaeto_[\w.]+)`", STABLE)


def test_the_site_is_complete_and_needs_no_other_host(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr

    index = json.loads((tmp_path / "search/search_index.json").read_text(encoding="utf-8"))
    found = {entry["location"].partition("#")[2] for entry in index["docs"]}
    names = {
        f"{module}.{name}"
        for module in PUBLIC_MODULES
        for name in importlib.import_module(module).__all__
        if name != "__version__"
    }
    assert "sdaeto_agents.sb3.EdgeVecEnv" in names
    assert names - found == set(), "A public name needs a docstring to be in the reference."

    fields = (tmp_path / "api/fields/index.html").read_text(encoding="utf-8")
    assert [name for name in Scenario.model_fields if f"<code>{name}</code>" not in fields] == []
    model = (tmp_path / "model/index.html").read_text(encoding="utf-8")
    assert "<mfrac>" in model
    assert "\\" not in model.partition("<article")[2].partition("</article>")[0]

    for page in tmp_path.rglob("index.html"):
        html = page.read_text(encoding="utf-8")
        for tag, address in re.findall(r'<(\w+)[^<>]* (?:href|src)="([^"#]+)', html):
            if tag == "a" and address.startswith("https:"):
                continue
            assert address.startswith("data:") or (page.parent / address).exists(), (page, address)
