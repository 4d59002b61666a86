"""Which trials a long run keeps."""

from dataclasses import dataclass

from bfo_engine.planning.plan import Plan
from bfo_engine.problem.ranking import Rank


@dataclass
class Retention:
    """Every trial up to the plan's limit. Past it, those that set a new best, for as long as there is room.

    With several goals there is no one best, and the front is kept apart from the trials.
    """

    plan: Plan
    stored: int  # how many trials the run has in its store
    best: Rank | None  # of all that came before

    def within_limit(self, number: int) -> bool:
        return number < self.plan.most_trials

    def keeps(self, number: int, rank: Rank | None) -> bool:
        """To be asked of trials in their order."""
        new_best = rank is not None and not self.plan.goals and (self.best is None or rank < self.best)
        if new_best:
            self.best = rank
        return self.within_limit(number) or (new_best and self.stored < self.plan.most_stored_trials)
