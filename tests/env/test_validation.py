import pytest

from tests.validation import CHECKS


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", CHECKS)
def test_the_simulator_agrees_with_a_result_from_elsewhere(name):
    check, arguments, tolerance = CHECKS[name]
    simulated, expected = check(*arguments)
    assert simulated == pytest.approx(expected, rel=tolerance)
