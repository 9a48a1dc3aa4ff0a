import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]

WITHOUT_TORCH = """
from importlib.machinery import PathFinder
extras, find = {"torch", "stable_baselines3", "sb3_contrib", "tensorboard"}, PathFinder.find_spec
PathFinder.find_spec = lambda name, *rest: None if name in extras else find(name, *rest)
import sdaeto_agents.cli, sdaeto_env
print(sdaeto_env.__file__, sdaeto_agents.__file__)
sdaeto_agents.cli.main()
"""


def test_the_wheel_runs_elsewhere_without_torch(tmp_path):
    site = tmp_path / "site"
    install = ["install", "--quiet", "--no-deps", "--no-build-isolation", "--no-index", "--target"]
    subprocess.run([sys.executable, "-m", "pip", *install, site, ROOT], check=True)
    assert (site / "sdaeto_env/py.typed").exists()
    assert (site / "sdaeto_agents/py.typed").exists()
    shipped = (site / "sdaeto_agents/networks/shipped").rglob("*.*")
    assert 0 < sum(path.stat().st_size for path in shipped) < 2_000_000

    def sdaeto(*arguments):
        command = [sys.executable, "-c", WITHOUT_TORCH, *arguments, "--scenario", "tiny"]
        # A copy elsewhere would compile everything anew, and plain Python is quicker on `tiny`.
        variables = os.environ | {"PYTHONPATH": str(site), "NUMBA_DISABLE_JIT": "1"}
        return subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)

    compared = sdaeto("compare", "--seeds", "0:2", "--policies", "sd-aeto,pretrained")
    assert compared.returncode == 0, compared.stderr
    assert compared.stdout.count(str(site)) == 2
    assert "pretrained" in compared.stdout
    refused = sdaeto("train")
    assert (refused.returncode, "train extra" in refused.stderr) == (2, True)
