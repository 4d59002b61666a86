"""The `Suggester` of the eager pace: trials are made when they are wanted, and the run sees each result as it comes.

What is kept, and whether the objective has broken, is still decided in the order of the trials' numbers.
"""

from collections.abc import Iterable
from typing import Any

from bfo_engine.run.driver import Run
from bfo_engine.run.eager import EagerRun
from bfo_engine.run.suggester import Suggester
from bfo_engine.run.trial import Trial, new_trials


def new_suggester(run: Run, saved: bytes = b"", stored_trials: int = 0) -> Suggester:
    return (EagerSuggester if run.plan.eager else Suggester)(run, saved, stored_trials)


class EagerSuggester(Suggester):
    run: EagerRun

    def __init__(self, run: Run, saved: bytes = b"", stored_trials: int = 0) -> None:
        self._shown: set[int] = set()  # of the `unseen`, those whose results the run has
        super().__init__(run, saved, stored_trials)

    def _state(self) -> dict[str, Any]:
        return super()._state() | {"shown": sorted(self._shown), "passed_best": self.retention.best}

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        self._shown, self.retention.best = set(state["shown"]), state["passed_best"] and tuple(state["passed_best"])

    def reopen(self, numbers: Iterable[int]) -> None:
        again = self._shown.intersection(numbers := list(numbers))
        self.run.refund(len(again))
        self._shown -= again
        super().reopen(numbers)

    def observe(self, trials: Iterable[Trial]) -> None:
        self._take_in(trials)
        new = (trial for trial in self.unseen.values() if trial.finished and trial.number not in self._shown)
        for trial in sorted(new, key=lambda trial: (trial.finished_at or 0, trial.number)):
            if trial.origin == "known" or self.run.evaluations < self._plan.most_evaluations:
                self._show(trial)
        while (turn := self._turn) and turn.number in self._shown and not self._awaits_check(turn):
            self._shown.remove(turn.number)
            self._pass(turn, [])
        self._close_checks()

    def _show(self, trial: Trial) -> None:
        self._shown.add(trial.number)
        self._note_finisher(trial)
        if trial.in_batch:
            self.run.observe(trial.number, self._point(trial.x), *self._arrays([trial]))
        else:
            self._adopt(trial)

    def _next_trials(self, wanted: int) -> list[Trial]:
        self._refresh_bar()
        out = [trial for trial in self.unseen.values() if not trial.finished]
        room = self._plan.most_evaluations - self.run.evaluations - len(out)
        count = min(wanted - sum(trial.status == "waiting" for trial in out), room)
        if count <= 0 or self.holds_back:
            return []
        suggested = self.run.suggest(count, self._points_out(), max(self.unseen, default=self.next_number - 1) + 1)
        return [trial for points, origin in suggested for trial in new_trials(self._plan, points, origin)]

    @property
    def settled(self) -> bool:
        return False

    @property
    def idle(self) -> bool:
        return False
