"""The ablation patches the search's internals, so a change to them can break a published table."""

import runpy
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from tests.release import last_weights, train_run

SCRIPT = Path(__file__).parents[1] / "benchmarks" / "ablation.py"


def test_the_patches_still_fit_the_search_and_change_what_it_learns(tmp_path):
    whole = train_run("paired-ars", tmp_path / "whole")
    with ExitStack() as patches:
        for patch in runpy.run_path(str(SCRIPT))["WITHOUT"].values():
            patches.enter_context(patch)
        bare = train_run("paired-ars", tmp_path / "bare")
    assert not np.allclose(last_weights(bare), last_weights(whole))
