import signal
import threading
from itertools import combinations

import numpy as np
import pytest

from covengine.planning.covering import solver
from covengine.planning.covering.bounds import least_count_among
from covengine.planning.covering.cover import Cover
from covengine.planning.covering.solver import Solver


def problem(seed):
    """The candidates' points, the weights, and by brute force the most that k of them cover."""
    random = np.random.default_rng(seed)
    covers = random.random((10, 60)) < random.uniform(0.1, 0.35)
    weights = random.integers(0, 5, 60) * 10.0 ** random.integers(-4, 5)
    most = [
        max(weights[covers[list(some)].any(axis=0)].sum() for some in combinations(range(10), k))
        for k in range(11)
    ]
    return covers, weights, np.array(most)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("effort", ["all", "program alone", "no program"])
def test_against_brute_force(seed, effort, monkeypatch):
    if effort == "program alone":
        monkeypatch.setattr(Cover, "swapped", lambda self, chosen: list(chosen))
        monkeypatch.setattr(solver, "_PERTURBATIONS", 0)
    if effort == "no program":
        monkeypatch.setattr(solver, "MOST_GROUPS", 0)
    covers, weights, most = problem(seed)
    cover = Cover.of([np.flatnonzero(row) for row in covers], weights)
    count, need = 2 + seed % 4, most[-1] * (0.7, 0.9, 1.0)[seed % 3]
    least = np.flatnonzero(most >= need * (1 - 1e-9))[0]
    fewest, best = Solver(cover, seed, 60).fewest(need), Solver(cover, seed, 60).best(count)
    value = weights[covers[best.chosen].any(axis=0)].sum()

    assert weights[covers[fewest.chosen].any(axis=0)].sum() >= need * (1 - 1e-9)
    assert fewest.bound <= least <= len(fewest.chosen)
    assert len(best.chosen) <= count
    assert best.bound >= most[count] * (1 - 1e-6)
    if effort != "no program":
        assert fewest.optimal
        assert best.optimal
        assert len(fewest.chosen) == least
        assert value == pytest.approx(most[count])


def test_points_that_the_same_candidates_cover_are_merged():
    cover = Cover.of([np.array([0, 1, 2]), np.array([2, 3, 4])], np.array([1.0, 2, 4, 8, 16, 32]))
    assert sorted(cover.weights) == [3, 4, 24]


def test_no_time_still_gives_a_cover_and_says_so():
    covers, weights, most = problem(1)
    cover = Cover.of([np.flatnonzero(row) for row in covers], weights)
    found = Solver(cover, 0, 0).fewest(most[-1])
    assert found.cut_short
    assert weights[covers[found.chosen].any(axis=0)].sum() == pytest.approx(most[-1])


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.parametrize("program", [True, False])
def test_several_targets_against_brute_force(seed, program, monkeypatch):
    if not program:
        monkeypatch.setattr(solver, "MOST_GROUPS", 0)
    covers, weights, _ = problem(seed)
    random = np.random.default_rng(seed)
    targets = random.integers(0, 3, 60).astype(np.int32)
    need = random.uniform(0.3, 1, 3) * np.bincount(targets, weights * covers.any(axis=0))

    def meets(some):
        return (
            np.bincount(targets, weights * covers[list(some)].any(axis=0)) >= need * (1 - 1e-9)
        ).all()

    def fewest(among, kept=()):
        return next(k for k in range(11) if any(meets([*kept, *c]) for c in combinations(among, k)))

    cover = Cover.of([np.flatnonzero(own).astype(np.int32) for own in covers], weights, targets)
    solution = Solver(cover, seed).fewest(need)
    assert meets(solution.chosen)
    assert solution.bound <= fewest(range(10)) <= len(solution.chosen)
    assert not program or solution.optimal
    bound = least_count_among(cover, need, solution.chosen)(np.arange(5))
    assert bound <= fewest(range(5), [own for own in solution.chosen if own >= 5])


def test_ctrl_c_does_not_wait_for_the_integer_program(monkeypatch, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell may ignore it.
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    callers, released = [], threading.Event()

    def deaf(*arguments, **options):
        callers.append(threading.current_thread())
        signal.raise_signal(signal.SIGINT)
        released.wait(60)

    monkeypatch.setattr(solver, "milp", deaf)
    monkeypatch.setattr(solver, "least_count", lambda *arguments: 1)
    cover = Cover.of([np.array([0]), np.array([1])], np.ones(2))
    with pytest.raises(KeyboardInterrupt):
        Solver(cover, 0).fewest(2.0)
    assert callers[0].is_alive() and callers[0] is not threading.current_thread()
    released.set()
