"""The fewest channels that keep the rules and a permitted loss.

The pools are cut from the top, so what is saved is one block. Bisection cuts the control pool
first, and then the traffic pool. Each trial is a whole search. The sampled points lack the
weak interferers, so they can refuse a trial, but only a full run can pass it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from covengine.errors import InputError
from covengine.planning.frequencies.channels import ChannelProblem, NoRoomError, Pools
from covengine.planning.frequencies.interference import Interference
from covengine.planning.frequencies.problems import avoidable
from covengine.planning.frequencies.solver import Values
from covengine.progress import Progress
from covengine.radio.carriers import gsm_place
from covengine.results.tables import Row

COLUMNS = (
    *("control_channels", "channels", "pessimistic_loss_percent", "control_loss_percent"),
    *("breaches", "judged_by", "permitted"),
)
_ROUNDING_PERCENT = 1e-9


@dataclass
class Trial:
    pools: Pools
    plan: Values
    breaches: int
    """Without those that pins cause."""
    loss_percent: float
    control_loss_percent: float | None
    judged_by: str = "samples"


class Fewest:
    """`prove` gives a plan's full run: its figures, and how many rules are broken."""

    def __init__(
        self,
        problem: ChannelProblem,
        found: Interference,
        prove: Callable[[Values], tuple[Row, int]],
        progress: Progress,
    ) -> None:
        self.problem, self.found, self.prove, self.progress = problem, found, prove, progress
        self.trials: dict[Pools, Trial | None] = {}
        steps = 1 + sum(math.ceil(math.log2(len(pool) + 1)) for pool in problem.pools)
        self.limit_s = problem.time_limit_s and problem.time_limit_s / steps

    def search(self) -> Trial:
        pools = self.problem.pools
        self.problem.require_room()
        if not self._passes(pools):
            raise self._out_of_reach()
        for name in Pools._fields:
            pools = self._bisect(pools, name)
        trial = self.trials[pools]
        assert trial is not None
        return trial

    def _bisect(self, pools: Pools, name: str) -> Pools:
        pool = getattr(pools, name)
        failing, passing = -1 if name == "traffic" and pools.control else 0, len(pool)
        while passing - failing > 1:
            size = (failing + passing) // 2
            if self._passes(pools._replace(**{name: pool[:size]})):
                passing = size
            else:
                failing = size
        return pools._replace(**{name: pool[:passing]})

    def _passes(self, pools: Pools) -> bool:
        trial = self._trial(pools)
        return trial is not None and self._is_permitted(trial)

    def _is_permitted(self, trial: Trial) -> bool:
        losses = trial.loss_percent, trial.control_loss_percent
        return not trial.breaches and all(map(self._within, losses))

    def _within(self, percent: float | None) -> bool:
        return (percent or 0) <= (self.problem.max_loss_percent or 0) + _ROUNDING_PERCENT

    def _trial(self, pools: Pools) -> Trial | None:
        """None if the pools do not hold every cell's carriers."""
        if pools not in self.trials:
            self.trials[pools] = self._solved(pools) if self._holds(pools) else None
        return self.trials[pools]

    def _holds(self, pools: Pools) -> bool:
        try:
            return list(map(len, self.problem.fill(pools))) == self.problem.counts
        except NoRoomError:
            return False

    def _solved(self, pools: Pools) -> Trial:
        problem = self.problem
        plan = problem.solve(self.found, pools, self.limit_s)
        breaches = avoidable(problem.unmet(plan))
        places = [tuple(map(gsm_place, own)) for own in plan]
        loss, control_loss = self.found.loss_percent(places, problem.control_limit)
        has_control = problem.margin_db is not None
        trial = Trial(pools, plan, breaches, loss, control_loss if has_control else None)
        if self._is_permitted(trial) or pools == problem.pools:
            figures, breaches = self.prove(plan)
            losses = figures["pessimistic_loss_percent"], figures.get("control_loss_percent")
            trial = Trial(pools, plan, breaches, losses[0], losses[1], "full run")
        lost = f"{'at least ' * (trial.judged_by == 'samples')}{trial.loss_percent:.2f} % lost"
        self.progress.say(f"{pools.size} channels: {lost}, {breaches:,} rules broken")
        return trial

    def _out_of_reach(self) -> InputError:
        trial = self.trials[self.problem.pools]
        assert trial is not None
        cause = f"the best plan found with all {trial.pools.size} channels loses"
        cause += f" {trial.loss_percent:.2f} %"
        if trial.control_loss_percent is not None:
            cause += f", and {trial.control_loss_percent:.2f} % on its control channels"
        worst = max(trial.loss_percent, trial.control_loss_percent or 0)
        remedy = f"Give more channels or fewer carriers, or permit {math.ceil(100 * worst) / 100:g}"
        if trial.breaches:
            cause += f", and breaks {trial.breaches:,} rules"
            remedy = "Give more channels or NCCs, fewer carriers, or lower separations"
        return InputError.at("max_loss_percent", cause, remedy)

    def rows(self) -> list[Row]:
        trials = sorted(filter(None, self.trials.values()), key=lambda own: own.pools.size)
        values = (
            (
                *(len(own.pools.control) or None, own.pools.size),
                *(own.loss_percent, own.control_loss_percent),
                *(own.breaches, own.judged_by, int(self._is_permitted(own))),
            )
            for own in trials
        )
        return [dict(zip(COLUMNS, own, strict=True)) for own in values]
