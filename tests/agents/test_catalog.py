import pytest

from sdaeto_env import Catalog, InputError


@pytest.mark.parametrize(
    "chains", [[[0.9, 1.9]], [[float("nan")]], [[float("inf")]], [["front"]], [0, 1], [[[0]]]]
)
def test_chains_hold_whole_numbers(chains):
    with pytest.raises(InputError, match="list of whole numbers"):
        Catalog.from_chains(chains)


def test_whole_floats_are_taken_and_sizes_must_fit():
    assert Catalog.from_chains([[0.0, 2.0]]).chain.tolist() == [0, 2]
    with pytest.raises(InputError, match="each of the 3 microservices"):
        Catalog.from_chains([[0, 2]], size_mb=[1, 2])
