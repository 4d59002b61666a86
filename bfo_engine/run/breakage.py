"""Tells an objective that has broken from one that fails in a region, or now and then.

After a streak of failures that would be unlikely at the rate so far, a point that has worked is tried again, as a trial
of its own. If that fails too, the fault is not the points'. All of it follows from the results in trial order, so it
does not depend on the clock or on the number of workers.
"""

import math
from dataclasses import dataclass, field

from bfo_engine.compiled import Floats

SHORTEST_STREAK, LONGEST_STREAK = 10, 25

_CHANCE = 1e-9  # of a streak that is taken for suspicious, if failures come at random
_TRIES_IF_FLAKY = 3
_LEAST_AT_STAKE = 15  # evaluations
_MOST_LISTED = 1000


@dataclass
class Check:
    """A streak that has yet to be explained."""

    first: int  # the numbers of its first trial, and of the one that made it suspicious
    last: int
    point: Floats
    tries: int  # failures at `point` that prove the objective broken


@dataclass
class FailureWatch:
    evaluations: int = 0  # before the streak
    failures: int = 0
    streak: int = 0
    streak_numbers: list[int] = field(default_factory=list)  # its first trials
    checks: list[Check] = field(default_factory=list)

    def note_successes(self, count: int) -> list[int]:
        """Returns the numbers of the streak that they end."""
        self.evaluations += self.streak + count
        self.failures += self.streak
        ended, self.streak = self.streak_numbers, 0
        if ended:
            self.streak_numbers = []
        return ended

    def note_failure(self, number: int) -> bool:
        """Whether a check is due."""
        self.streak += 1
        if self.streak <= _MOST_LISTED:
            self.streak_numbers.append(number)
        rate = (self.failures + 1) / (self.evaluations + 2)
        suspicious = min(max(math.ceil(math.log(_CHANCE, rate)), SHORTEST_STREAK), LONGEST_STREAK)
        if not self.failures:
            suspicious = SHORTEST_STREAK
        return self.streak >= suspicious and (self.streak - suspicious) % LONGEST_STREAK == 0

    def open_check(self, number: int, point: Floats, budget_left: int) -> None:
        # In the budget's last batch, a check takes the place of a trial that is not out yet, if there is one. That does
        # depend on timing, so it is spared where there is little to save and failures are nothing new.
        if budget_left > (_LEAST_AT_STAKE if self.failures else 0):
            self.checks.append(Check(self.streak_numbers[0], number, point, _TRIES_IF_FLAKY if self.failures else 1))

    def forgive(self) -> None:
        """The streak's trials are to be evaluated again."""
        self.streak, self.streak_numbers, self.checks = 0, [], []
