"""The best few changes, where there are too many plans to try them all.

Two plans are made: one by adding the best change again and again, and one by taking the least
useful changes out of a plan with no limit. Changes of the better one are then exchanged for others.
"""

from __future__ import annotations

import heapq
import time
from collections.abc import Sequence

import numpy as np

from covengine.planning.samples import Floats
from covengine.planning.tuning.levers import Lever, Move
from covengine.planning.tuning.search import ascend, retreat
from covengine.planning.tuning.tally import ABOVE, COVERED, NOTHING, Tally
from covengine.progress import Progress

_COVERAGE_PRICES = np.array([0, 0.25, 1, 4, 1000])
"""A lever's best move at each of these is remembered, and its best that loses no coverage."""
_WORK_OF_A_LEVER = 2_000_000
"""Up to this, all combinations of a cell's settings are tried; beyond it, one setting at a time."""
_WORK_OF_A_PICK = 6_000_000
"""Spent on looking again at the most promising levers, before one is picked."""
_WORK_OF_EXCHANGES = 1_500_000_000
_PATIENCE, _WORK_IN_VAIN = 4, 150_000_000
"""Exchanges stop after this many failures in a row for each lever, but not before this work."""
_POLISHED = 4
"""In a plan of up to this many cells, an exchange may also alter those that stay."""


class _OutOfTimeError(Exception):
    pass


class Few:
    """`run` leaves the tally at the best plan found."""

    def __init__(self, tally: Tally, most_cells: int, seed: int, deadline: float) -> None:
        self.tally, self.most_cells, self.seed, self.deadline = tally, most_cells, seed, deadline
        shape = len(tally.levers), _COVERAGE_PRICES.size + 1
        self.effects, self.costs = np.zeros((*shape, tally.gained.size)), np.zeros(shape)
        self.moves: list[list[Move]] = [[] for _ in tally.levers]
        """With those two: each lever's best moves, as they were when it was last looked at."""
        self.members = np.array([(i, c) for i, own in enumerate(tally.levers) for c in own.cells]).T
        self.best: Move = {}
        self.best_value = 0.0

    def run(self, progress: Progress) -> bool:
        """False if the deadline cut it short."""
        tally = self.tally
        try:
            self._look_at_all(progress)
            self._fill()
            self._polish(tally.levers)
            tally.restore({})
            if not ascend(tally, self.seed, self.deadline, progress):
                raise _OutOfTimeError
            retreat(tally)
            self._cut_to(self.most_cells)
            self._polish(tally.levers)
            tally.restore(self.best)
            self._look_at_all(progress)
            progress.say("Exchanging changes for better ones.")
            self._exchange()
        except _OutOfTimeError:
            return False
        finally:
            tally.restore(self.best)
        return True

    def _keep_if_best(self) -> bool:
        tally = self.tally
        if len(tally.changed) > self.most_cells or tally.value <= self.best_value + NOTHING:
            return False
        if allowed := tally.is_allowed:
            self.best, self.best_value = tally.changed, tally.value
        return allowed

    def _check_time(self) -> None:
        if time.monotonic() > self.deadline:
            raise _OutOfTimeError

    def _look_at_all(self, progress: Progress) -> None:
        count = len(self.tally.levers)
        for place in progress.track(range(count), count, "Weighing each change"):
            self._look(place)
            self._keep_first(place)

    def _keep_first(self, place: int) -> None:
        """So that a search with little time still has its best single change."""
        tally = self.tally
        values = tally.values(self.effects[place], self.costs[place])
        if not tally.changed and values.max() > self.best_value + NOTHING:
            tally.make(self.moves[place][values.argmax()])
            self._keep_if_best()
            tally.restore({})

    def _look(self, place: int) -> None:
        self._check_time()
        moves, effects, costs = self._trials(self.tally.levers[place])
        net, covered = effects[:, ABOVE] - costs, effects[:, COVERED].min(axis=1)
        priced = net + _COVERAGE_PRICES[:, None] * covered
        chosen = [*priced.argmax(axis=1), self.tally.values(effects, costs).argmax()]
        self.moves[place] = [moves[i] for i in chosen]
        self.effects[place], self.costs[place] = effects[chosen], costs[chosen]

    def _trials(self, lever: Lever) -> tuple[list[Move], Floats, Floats]:
        """Moves with their effects and costs. The first changes nothing."""
        tally = self.tally
        moves: list[Move] = [{}]
        effects, costs = np.zeros((1, tally.gained.size)), np.zeros(1)

        def add(more: list[Move]) -> None:
            nonlocal effects, costs
            if more := [move for move in more if move not in moves and tally.is_clear(move)]:
                moves.extend(more)
                effects = np.vstack([effects, tally.effects(more)])
                costs = np.append(costs, tally.costs(more))

        if len(lever.choices) == 1 or tally.work_of(lever.cells, lever.size) <= _WORK_OF_A_LEVER:
            add(lever.every(tally.settings))
            return moves, effects, costs
        for name in 2 * [*lever.choices]:
            for best in {
                (effects[:, ABOVE] - costs).argmax(),
                tally.values(effects, costs).argmax(),
            }:
                start = [*tally.settings]
                for cell, setting in moves[best].items():
                    start[cell] = setting
                add(lever.along(name, start))
        return moves, effects, costs

    def _further_cells(self) -> Floats:
        """By lever, how many more cells it would change."""
        is_new = np.ones(len(self.tally.mounts))
        is_new[list(self.tally.changed)] = 0
        return np.bincount(self.members[0], is_new[self.members[1]]).astype(float)

    def _fill(self, barred: Sequence[int] = ()) -> None:
        """Add the change that gains most for each further cell, while one gains and fits."""
        tally = self.tally
        while (room := self.most_cells - len(tally.changed)) > 0:
            further, seen = self._further_cells(), np.zeros(len(tally.levers), bool)
            fits = (further > 0) & (further <= room)
            fits[self._levers_with(barred)] = False
            gains = np.where(fits, self._gains(slice(None)) / np.maximum(further, 1), -np.inf)
            enough = tally.work + _WORK_OF_A_PICK
            while (unseen := np.flatnonzero(fits & ~seen)).size:
                place = int(unseen[gains[unseen].argmax()])
                if tally.work > enough and gains[place] <= gains[seen].max(initial=NOTHING):
                    break
                self._look(place)
                gains[place], seen[place] = self._gains(place) / further[place], True
            if not (seen.any() and gains[seen].max() > NOTHING):
                return
            self._take(int(np.where(seen, gains, -np.inf).argmax()))
            self._keep_if_best()

    def _gains(self, places: int | slice) -> Floats:
        values = self.tally.values(self.effects[places], self.costs[places])
        return values.max(axis=-1) - self.tally.value

    def _take(self, place: int) -> bool:
        """Make the best move of a lever that has just been looked at, if it gains."""
        values = self.tally.values(self.effects[place], self.costs[place])
        if gains := bool(values.max() > self.tally.value + NOTHING):
            self.tally.make(
                self.moves[place][values.argmax()], self.effects[place, values.argmax()]
            )
        return gains

    def _polish(self, levers: Sequence[Lever]) -> None:
        """Give the changed cells among these levers' their best settings beside each other."""
        tally = self.tally
        for _ in range(3):
            value = tally.value
            for lever in levers:
                if all(cell in tally.changed for cell in lever.cells):
                    self._check_time()
                    moves, effects, costs = self._trials(lever)
                    best = tally.values(effects, costs).argmax()
                    tally.make(moves[best], effects[best])
            self._keep_if_best()
            if tally.value <= value + NOTHING:
                return

    def _loss(self, job: tuple[int, ...]) -> float:
        """For each cell, what the plan would lose without this job."""
        tally, moves = self.tally, [self.tally.undoing(job)]
        if not tally.is_clear(moves[0]):
            return np.inf
        return (tally.value - tally.values(tally.effects(moves), tally.costs(moves))[0]) / len(job)

    def _cut_to(self, most_cells: int) -> None:
        tally = self.tally
        losses = sorted((self._loss(job), job) for job in tally.jobs())
        while len(tally.changed) > most_cells:
            self._check_time()
            job = heapq.heappop(losses)[1]
            if losses and (loss := self._loss(job)) > losses[0][0] + NOTHING:
                heapq.heappush(losses, (loss, job))
            else:
                tally.make(tally.undoing(job))

    def _exchange(self) -> None:
        tally, random = self.tally, np.random.default_rng(self.seed)
        self._fill()
        enough, failures, since = tally.work + _WORK_OF_EXCHANGES, 0, tally.work
        patience = _PATIENCE * len(tally.levers)
        while tally.work < (enough if failures < patience else min(enough, since + _WORK_IN_VAIN)):
            value, work = self.best_value, tally.work
            self._swap(random)
            tally.restore(self.best)
            failures, since = (0, tally.work) if self.best_value > value else (failures + 1, since)
            tally.work = max(tally.work, work + _WORK_OF_A_LEVER)

    def _swap(self, random: np.random.Generator) -> None:
        """Take some changes out, perhaps force another in, and fill the plan up again."""
        self._check_time()
        tally, was, jobs = self.tally, self.tally.changed, self.tally.jobs()
        out = [jobs[i] for i in random.permutation(len(jobs))]
        forced = self._promising(random) if random.random() < 0.5 else None
        cells = set(() if forced is None else tally.levers[forced].cells)
        fewer = len(out) - random.integers(1, 4)
        while out and (len(out) > fewer or len(cells.union(tally.changed)) > self.most_cells):
            tally.make(tally.undoing(out.pop()))
        if forced is not None:
            self._look(forced)
            choice = random.integers(self.costs.shape[1] - 2)
            tally.make(self.moves[forced][choice], self.effects[forced, choice])
        dropped = sorted(was.keys() - tally.changed)
        for place in self._levers_with(dropped):
            self._look(place)
        self._fill(dropped if random.random() < 0.5 else ())
        all_of_them = len(tally.changed) <= _POLISHED
        moved = {c for c, new in tally.changed.items() if all_of_them or new != was.get(c)}
        self._polish([lever for lever in tally.levers if moved.issuperset(lever.cells)])

    def _levers_with(self, cells: Sequence[int]) -> list[int]:
        return np.unique(self.members[0, np.isin(self.members[1], cells)]).tolist()

    def _promising(self, random: np.random.Generator) -> int | None:
        """A lever with cells to change, the likelier the more it gains if coverage is ignored."""
        sizes = np.bincount(self.members[0])
        places = np.flatnonzero((self._further_cells() > 0) & (sizes <= self.most_cells))
        if not places.size:
            return None
        gains = self.effects[places, 0, ABOVE] - self.costs[places, 0]
        rank = int(places.size ** random.random() + random.random()) - 1
        return int(places[np.argsort(-gains, kind="stable")[min(rank, places.size - 1)]])
