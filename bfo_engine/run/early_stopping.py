"""Which trials are so unlikely to win that they should stop.

A trial stops only if it is behind where each of the best trials was at that step, and if a hopeful forecast from its
own recent pace would still leave it short (as in Mohr and van Rijn's learning curve cross-validation, 2021). The pace
is taken to slow only as far as it has been seen to, so a slow starter that is on its way is spared.
"""

import bisect
import itertools
import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from bfo_core.function import MOST_REPORTS, Report

_LEADERS, _FEWEST_FINISHED = 3, 4
_SPARED = 10  # every so-manyth trial runs to its end, so that one which starts flat and wins late can become a leader
_FIRST_SHARE = 0.1  # of the steps, before which none is stopped unless `min_step` is given
_RECENT_SHARE = 1 / 3  # of a trial's steps, over which its pace is measured
_MOST_SLOWING = 1.5  # the power of the step with which a pace is taken to fall
_MOST_STEPS, _MOST_COSTS = 100, 50


@dataclass
class _Curve:
    """The least cost so far, at each step."""

    steps: list[float]
    costs: list[float]
    final: float = 0.0  # the trial's cost

    @classmethod
    def of(cls, reports: Iterable[Report], sign: float) -> "_Curve":
        """Of two reports for one step, the later counts. One with no finite value is passed over."""
        known = sorted((step, sign * value) for step, value in dict(reports).items() if value is not None)
        return cls([step for step, _ in known], list(itertools.accumulate((cost for _, cost in known), min)))

    def _earlier(self, row: int) -> int:
        step = self.steps[row]
        return min(bisect.bisect(self.steps, step - _RECENT_SHARE * (step - self.steps[0])), row) - 1

    def _pace(self, first: int, last: int) -> float:
        return (self.costs[first] - self.costs[last]) / (self.steps[last] - self.steps[first])

    def forecast(self, last_step: float) -> float:
        """The cost by then, at best. Paces fall with a power of the time since the start, and mostly ever faster."""
        steps, now = self.steps, len(self.steps) - 1
        pace, left = self._pace(since := self._earlier(now), now), last_step - steps[now]
        if since and 0 < pace < (before := self._pace(first := self._earlier(since), since)) and left > 0:
            start = 2 * steps[0] - steps[1]
            older, newer = (steps[first] + steps[since]) / 2 - start, (steps[since] + steps[now]) / 2 - start
            power = min(math.log(before / pace) / math.log(newer / older), _MOST_SLOWING)
            ratios = [(steps[now] + left * (part + 0.5) / 20 - start) / newer for part in range(20)]
            pace *= statistics.fmean(ratio**-power for ratio in ratios)
        return self.costs[now] - pace * max(left, 0)


class Bar(NamedTuple):
    """What a running trial is held against."""

    sign: float
    first_step: float
    steps: Sequence[float]
    costs: Sequence[float]  # the worst of the leaders' at each
    goal: float

    def stops(self, number: int, reports: Sequence[Report]) -> bool:
        """By its latest report. Those of later steps came out of order, or from an earlier attempt."""
        curve = _Curve.of((each for each in reports if each[0] <= reports[-1][0]), self.sign)
        if len(curve.steps) < 2 or number % _SPARED == _SPARED - 1:
            return False
        step, cost = curve.steps[-1], curve.costs[-1]
        if not max(self.first_step, self.steps[0]) <= step < self.steps[-1]:
            return False
        if cost <= self.costs[bisect.bisect(self.steps, step) - 1]:
            return False
        return curve.forecast(self.steps[-1]) > self.goal


@dataclass
class LocalReporter:
    """`trial.report` with no service. It holds all that it needs, so it can go to another process with its trial."""

    number: int
    bar: Bar | None
    reports: list[Report] = field(default_factory=list)

    def __call__(self, step: float | None, value: float | None) -> bool:
        if len(self.reports) < MOST_REPORTS and (step, value) != (None, None):
            self.reports.append((len(self.reports) if step is None else step, value))
        return self.stops

    @property
    def stops(self) -> bool:
        return self.bar is not None and self.bar.stops(self.number, self.reports)


@dataclass
class Finishers:
    """The trials that ran to their end."""

    leaders: list[_Curve] = field(default_factory=list)
    costs: list[float] = field(default_factory=list)  # of the latest
    reporting: int = 0

    def note(self, cost: float, reports: Iterable[Report], sign: float) -> None:
        self.costs = [*self.costs, cost][-_MOST_COSTS:]
        if len((curve := _Curve.of(reports, sign)).steps) > 1:
            rows = _evenly(len(curve.steps))
            curve = _Curve([curve.steps[row] for row in rows], [curve.costs[row] for row in rows], cost)
            self.leaders = sorted([*self.leaders, curve], key=lambda each: each.final)[:_LEADERS]
            self.reporting += 1

    def guess(self, partial_cost: float | None, reports: Iterable[Report], sign: float) -> float | None:
        """What the optimizer is told of a stopped trial: halfway from where it had got to its forecast.

        With no forecast that is behind the best, it is no better than it had got, nor than most that finished.
        """
        if not self.costs:
            return None
        if self.leaders and len((curve := _Curve.of(reports, sign)).steps) > 1:
            best = self.leaders[0]
            if (forecast := curve.forecast(best.steps[-1])) > best.costs[-1]:
                return best.final + (curve.costs[-1] + forecast) / 2 - best.costs[-1]
        return max(self.costs) if partial_cost is None else max(partial_cost, statistics.median_high(self.costs))

    def bar(self, sign: float, min_step: float | None) -> Bar | None:
        if self.reporting < _FEWEST_FINISHED:
            return None
        first = max(each.steps[0] for each in self.leaders)
        steps = sorted({step for each in self.leaders for step in each.steps if step >= first})
        steps = [steps[row] for row in _evenly(len(steps))]
        costs = [max(each.costs[bisect.bisect(each.steps, step) - 1] for each in self.leaders) for step in steps]
        least = first + _FIRST_SHARE * (steps[-1] - first) if min_step is None else min_step
        return Bar(sign, least, steps, costs, self.leaders[0].costs[-1])


def _evenly(count: int) -> list[int]:
    """Rows, with the first and the last."""
    return sorted({round(place * (count - 1) / (_MOST_STEPS - 1)) for place in range(_MOST_STEPS)})
