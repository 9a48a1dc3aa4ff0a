"""Whether a user's function is still the same one."""

from functools import partial

import pytest
import torch

from sdaeto_env.support.digests import function_digest, same_digest
from sdaeto_env.support.functions import load_function

SOURCE = """
import numpy as np
WATTS = np.array([10.0, 20.0])
def helper(speed):
    return speed**2
def law(generator, servers, factor=1):
    return {"busy_w": factor * WATTS[0] * helper(servers["speed_ghz"])}
"""


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("import numpy", "# A comment.\n\nimport numpy", True),
        ("def law", "def unused():\n    return 1\ndef law", True),
        ("factor * ", "factor + ", False),
        ("factor=1", "factor=2", False),
        ("speed**2", "speed**3", False),
        ("20.0", "30.0", False),
    ],
)
def test_code_and_data_count_and_comments_do_not(old, new, same, tmp_path):
    (tmp_path / "a.py").write_text(SOURCE)
    (tmp_path / "b.py").write_text(SOURCE.replace(old, new))
    digests = [function_digest(load_function(f"{tmp_path / name}.py:law")) for name in "ab"]
    assert same_digest(*digests) is same


def test_bound_arguments_and_closures_count():
    def scaled(factor):
        return lambda value: factor * value

    for make in (scaled, lambda factor: partial(pow, exp=factor)):
        assert function_digest(make(2)) == function_digest(make(2)) != function_digest(make(3))


def test_awkward_data_does_not_stop_a_digest():
    shared = [0]
    for _ in range(100):  # 2**100 paths lead to its innermost list
        shared = [shared, shared]
    shared.append(shared)
    digests = [
        function_digest(partial(print, shared, torch.ones(2, requires_grad=True), last))
        for last in (1, 1, 2)
    ]
    assert digests[0] == digests[1] != digests[2]


def test_digests_of_two_python_releases_cannot_be_compared():
    assert same_digest("cpython-311:abc", "cpython-312:def") is None
