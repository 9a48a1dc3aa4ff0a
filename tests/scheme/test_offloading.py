import numpy as np
import pytest

from sdaeto_env import scheme
from sdaeto_env.support.errors import InputError

NO = np.inf
# The paper's matrix. Rows: t11 t21 t22 t31 t32. Columns: M1 M2 Cloud1 UE1 UE2 UE3.
MATRIX = scheme.OffloadingMatrix(
    [
        [5, 4, 7, NO, NO, 8],
        [NO, 8, 10, NO, NO, NO],
        [2, NO, 6, 5, NO, NO],
        [8, NO, 5, NO, NO, NO],
        [NO, 3, 7, 9, 6, NO],
    ],
    ue=[0, 1, 1, 2, 2],
    num_servers=2,
)
POPULARITY = [0.3, 0.2, 0.25, 0.4, 0.1]


def scheduled(matrix, popularity):
    priorities = scheme.integration_priorities(matrix, popularity)
    return scheme.completion_times(matrix, priorities, scheme.offloading_queue(matrix, priorities))


def test_the_worked_example():
    assert scheme.object_sequences(MATRIX)[4] == {1: 1, 2: 2, 3: 3, 4: 4}
    assert scheme.object_sequences(MATRIX)[2] == {1: 0, 2: 2, 3: 3}
    priorities = scheme.integration_priorities(MATRIX, POPULARITY)
    assert priorities == list(zip([2, 1, 1, 2, 1], POPULARITY, strict=True))
    schedule = scheduled(MATRIX, POPULARITY)
    assert schedule.target.tolist() == [1, 1, 0, 2, 1]
    assert schedule.queue.tolist() == [3, 0, 1, 2, 4]
    assert schedule.finish_s[schedule.queue].tolist() == [5, 4, 12, 14, 15]
    assert schedule.total_s == 15
    assert scheme.constraint_violations(MATRIX, schedule) == []


def test_a_matrix_with_two_clouds_and_peers():
    matrix = scheme.offloading_matrix(
        ue=[0, 1, 1],
        microservice=[0, 0, 1],
        gcycles=[4, 6],
        server_holds=[[False, True]],
        server_ghz=[3],
        cloud_delay_s=[5, 2],
        ue_holds=[[True, False], [False, False]],
        ue_ghz=[2, 1],
    )
    assert matrix.times_s.tolist() == [[NO, 5, 2, NO, NO], [NO, 5, 2, 2, NO], [2, 5, 2, NO, NO]]
    schedule = scheduled(matrix, [1, 1, 1])
    assert schedule.target.tolist() == [2, 2, 0]  # a cloud before a UE, a server before a cloud
    assert schedule.finish_s.tolist() == [2, 2, 4]  # a cloud keeps no queue


def test_no_subtasks_take_no_time():
    matrix = scheme.offloading_matrix([], [], [1], server_holds=[], server_ghz=[], cloud_delay_s=[])
    assert scheduled(matrix, []).total_s == 0


@pytest.mark.parametrize("seed", range(10))
def test_schedules_are_feasible_and_nothing_could_start_sooner(seed):
    rng = np.random.default_rng(seed)
    times_s = np.where(rng.random((15, 7)) < 0.5, NO, rng.uniform(1, 9, (15, 7)))
    times_s[:, 2:4] = [7, 8]
    matrix = scheme.OffloadingMatrix(times_s, rng.integers(3, size=15), 2, num_clouds=2)
    schedule = scheduled(matrix, rng.random(15))
    assert scheme.constraint_violations(matrix, schedule) == []
    for shift_s in np.eye(15) * 1e-3:
        sooner = schedule._replace(
            start_s=schedule.start_s - shift_s, finish_s=schedule.finish_s - shift_s
        )
        assert scheme.constraint_violations(matrix, sooner)


@pytest.mark.parametrize(
    ("row", "target", "start_s", "finish_s", "message"),
    [
        (0, 3, 0, 4, "cannot run on target 3"),
        (0, 1, 0, 3, "takes 3 s, not 4 s"),
        (3, 2, -1, 4, "before time 0"),
        (2, 0, 11, 13, "subtask 1, which is from the same UE"),
        (4, 1, 11, 14, "subtask 1, which is ahead of it"),
    ],
)
def test_the_checker_names_each_broken_constraint(row, target, start_s, finish_s, message):
    schedule = scheduled(MATRIX, POPULARITY)
    schedule.target[row], schedule.start_s[row], schedule.finish_s[row] = target, start_s, finish_s
    (violation,) = scheme.constraint_violations(MATRIX, schedule)
    assert message in violation


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (scheme.OffloadingMatrix, ([[NO, NO]], [0], 1), "nowhere"),
        (scheme.OffloadingMatrix, ([[np.nan, 1]], [0], 1), "Write inf"),
        (scheme.OffloadingMatrix, ([[1, 1]], [0], 2), "too few"),
        (scheme.OffloadingMatrix, ([[1, 1]], [0, 1], 1), "sender"),
        (scheme.integration_priorities, (MATRIX, [2] * 5), "from 0 to 1"),
        (scheme.completion_times, (MATRIX, [(1, 0)] * 5, [0, 2, 1, 3, 4]), "UE's order"),
        (scheme.completion_times, (MATRIX, [(1, 0)] * 5, [0, 1, 1, 3, 4]), "once"),
        (scheme.completion_times, (MATRIX, [(3, 0)] * 5, range(5)), "from 1 to 2"),
    ],
)
def test_bad_input_is_refused(function, arguments, message):
    with pytest.raises(InputError, match=message):
        function(*arguments)
