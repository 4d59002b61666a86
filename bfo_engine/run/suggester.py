"""Between a run and its trials: it suggests the run's batches as trials, and shows the run what came of them.

The run sees results in the order of their numbers, whatever the order in which they came. A stored trial is never
changed or given up: one that the run did not ask for, or no longer would, is observed beside its batches.
"""

import json
from collections import deque
from collections.abc import Iterable
from typing import Any, cast

import numpy as np

from bfo_core.result import RESUME_ADVICE
from bfo_engine.compiled import Floats
from bfo_engine.goals.front import Front
from bfo_engine.planning.known import outcome_arrays
from bfo_engine.problem.space import UserPoint
from bfo_engine.run.breakage import SHORTEST_STREAK, Check, FailureWatch
from bfo_engine.run.driver import Run, StopReason
from bfo_engine.run.early_stopping import Bar, Finishers
from bfo_engine.run.endings import JobFailure
from bfo_engine.run.front_run import FrontRun
from bfo_engine.run.fronts import with_trials
from bfo_engine.run.packing import flatten, pack, rebuild, unpack
from bfo_engine.run.retention import Retention
from bfo_engine.run.trial import Trial, new_trials


class Suggester:
    """Give `observe` each stored trial from `next_number` on, and those in `repeats`; and again when one finishes."""

    def __init__(self, run: Run, saved: bytes = b"", stored_trials: int = 0) -> None:
        self.run, self._plan = run, run.plan
        self.retention = Retention(run.plan, stored_trials, run.best_rank)
        self.next_number = len(run.plan.known) + run.evaluations  # of the first trial that the run has not seen
        self.repeats: list[int] = []  # earlier ones that are evaluated again
        self.unkept: list[int] = []  # trials that the store may drop once the run is stored
        self.unseen: dict[int, Trial] = {}
        self._watch = FailureWatch()
        self._last_success: UserPoint | None = None
        self._wanted: deque[UserPoint] = deque()  # the points of the run's batch that it has no value for
        self._changed = True  # there may be something new to suggest
        self._read_points: dict[int, list[float]] = {}  # of the trials that are out
        self._finishers = Finishers()
        self.new_bar: Bar | None = None  # for early stopping; whoever stores the trials stores it with them
        if saved:
            self._restore(unpack(saved))

    def _restore(self, state: dict[str, Any]) -> None:
        self.next_number, self.repeats = state["next_number"], state["repeats"]
        self._watch = rebuild(FailureWatch, state["watch"])
        self._last_success = json.loads(state["last_success"])
        self._finishers = rebuild(Finishers, state.get("finishers", {}))

    def _state(self) -> dict[str, Any]:
        state = {"next_number": self.next_number, "repeats": self.repeats, "finishers": flatten(self._finishers)}
        return state | {"watch": flatten(self._watch), "last_success": json.dumps(self._last_success)}

    def save(self) -> bytes:
        return pack(self._state())

    def reopen(self, numbers: Iterable[int]) -> None:
        """These failed through no fault of their points. They are evaluated again, and cost the budget once."""
        seen = {number for number in numbers if number < self.next_number} - set(self.repeats)
        self.run.refund(len(seen))
        self.repeats = sorted({*self.repeats, *seen})
        self._watch.forgive()

    def _take_in(self, trials: Iterable[Trial]) -> None:
        for trial in trials:
            if trial.number >= self.next_number or trial.number in self.repeats:
                self.unseen[trial.number] = trial

    def observe(self, trials: Iterable[Trial]) -> None:
        self._take_in(trials)
        told: list[Trial] = []
        self.retention.best = self.run.best_rank
        while (following := self._following(len(told))) is not None:
            repeated = bool(self.repeats)
            self._note_finisher(following)
            if not repeated and following.in_batch and self._is_wanted(following, told):
                told.append(following)
            else:
                self._tell(told)
                self._adopt(following)
            self._pass(following, told)
        self._tell(told)
        self._close_checks()

    @property
    def _turn(self) -> Trial | None:
        return self.unseen.get(self.repeats[0] if self.repeats else self.next_number)

    def _following(self, untold: int) -> Trial | None:
        """The trial whose turn it is, if the run can take it."""
        trial = self._turn
        if trial is None or not trial.finished:
            return None
        if trial.origin != "known" and self.run.evaluations + untold >= self._plan.most_evaluations:
            return None
        return None if self._awaits_check(trial) else trial

    def _awaits_check(self, trial: Trial) -> bool:
        if trial.check_of is None:
            return False
        self._close_checks()
        return any(check.last == trial.check_of for check in self._watch.checks)

    def _note_finisher(self, trial: Trial) -> None:
        """For early stopping. A stopped trial gets its guess now, which then does not depend on any that follow."""
        sign = self._plan.sign
        if not (self._plan.early_stopping and trial.observation):
            return
        if (rank := trial.rank(sign)) and not rank[0]:
            self._finishers.note(rank[1], trial.reports, sign)
        elif trial.status == "stopped" and trial.origin != "known":
            partial = trial.observation.value
            cost = self._finishers.guess(None if partial is None else sign * partial, trial.reports, sign)
            trial.guess = None if cost is None else sign * cost

    def _refresh_bar(self) -> None:
        if rule := self._plan.early_stopping:
            self.new_bar = self._finishers.bar(self._plan.sign, rule.min_step)

    def _arrays(self, trials: list[Trial]) -> tuple[Floats, Floats | None, Floats | None]:
        """As `Run.take` takes them. A stopped trial's constraints are taken to be met, unless it has given them."""
        observations = [trial.observation for trial in trials if trial.observation]
        values, reported = outcome_arrays(observations, self._plan.shape)
        guessed = [row for row, trial in enumerate(trials) if trial.guess is not None]
        for row in guessed if reported is not None else ():
            given = observations[row].constraints
            reported[row] = given if given and None not in given else 0.0  # type: ignore[index]
        return values, reported, np.array([trial.guess for trial in trials], dtype=float) if guessed else None

    def _is_wanted(self, trial: Trial, told: list[Trial]) -> bool:
        if not self._wanted:
            self._tell(told)
            self._wanted.extend(self._plan.space.present(self.run.pending))
        if wanted := bool(self._wanted) and self._wanted[0] == trial.x:
            self._wanted.popleft()
        return wanted

    def _tell(self, told: list[Trial]) -> None:
        if told:
            self.run.take(*self._arrays(told))
            self._changed |= not self._wanted
            told.clear()

    def _point(self, x: UserPoint) -> Floats:
        return np.array([self._plan.space.read(x)], dtype=float)

    def _adopt(self, trial: Trial) -> None:
        self.run.adopt(self._point(trial.x), *self._arrays([trial]), known=trial.origin == "known")
        self._wanted.clear()
        self._changed = True

    def _pass(self, trial: Trial, told: list[Trial]) -> None:
        """Move on from a trial that the run has, or will have once it is `told`."""
        number, watch = trial.number, self._watch
        del self.unseen[number]
        if self.repeats:
            del self.repeats[0]
        else:
            self.next_number += 1
        kept = self.retention.keeps(number, trial.rank(self._plan.signs)) or trial.origin == "known"
        if trial.origin != "known" and trial.check_of is None:
            if trial.status != "failed":
                self._end_streak(1, trial.x if trial.status == "succeeded" else self._last_success)
            elif watch.note_failure(number):
                self._tell(told)
                self._open_check(number)
            kept = kept or watch.streak_numbers[-1:] == [number]  # it may have to be evaluated again
        if not kept:
            self._drop([number])

    def _end_streak(self, successes: int, last: UserPoint | None) -> None:
        self._last_success = last
        if ended := self._watch.note_successes(successes):
            self._drop([number for number in ended if not self.retention.within_limit(number)])

    def _drop(self, numbers: list[int]) -> None:
        self.unkept += numbers
        self.retention.stored -= len(numbers)

    def _open_check(self, number: int) -> None:
        """With the best point; or, since a known result is never evaluated, with the last that worked."""
        point, last = self.run.best_evaluated_point, self._last_success
        if point is None and last is not None:
            point = self._point(last)
        if point is not None:
            self._watch.open_check(number, point, self._plan.most_evaluations - self.run.evaluations)
            self._changed = True

    def _tries(self, check: Check) -> list[Trial]:
        return [trial for trial in self.unseen.values() if trial.check_of == check.last]

    def _close_checks(self) -> None:
        checks = self._watch.checks
        while checks and any(trial.finished and trial.status != "failed" for trial in self._tries(checks[0])):
            del checks[0]
            self._changed = True

    @property
    def breakage(self) -> JobFailure | None:
        """Set once the objective is found to have broken."""
        if not self._watch.checks:
            return None
        check = self._watch.checks[0]
        failed = [trial.observation for trial in self._tries(check) if trial.status == "failed"]
        if len(failed) < check.tries:
            return None
        message = (
            f"the objective has broken: every trial from {check.first} to {check.last} failed, and so did a point "
            f"that had worked, with: {failed[-1] and failed[-1].error}{RESUME_ADVICE}"
        )
        return JobFailure("objective_broken", message, repeat_from=check.first)

    def stop_reason(self, evaluations: int) -> StopReason | None:
        """`evaluations` counts the results that the run has yet to see, too.

        Failures that are still in question end no run by themselves, as a stall or a space that is used up.
        """
        reason = self.run.stop_reason
        if reason not in ("max_evaluations", "max_seconds") and (self.repeats or self._watch.checks):
            reason = None
        return reason or ("max_evaluations" if evaluations >= self._plan.most_evaluations else None)

    def suggest(self, wanted: int) -> list[Trial]:
        """The trials to make now. Store them, and `observe` them with their numbers, before the next call.

        At the eager pace, they bring the count of those that wait up to `wanted`.
        """
        checks = self._watch.checks
        if self.settled or self.stop_reason(0):
            return []
        if checks:
            tries = self._tries(checks[0])
            if len(tries) >= checks[0].tries or not all(trial.finished for trial in tries):
                return []
            trials = new_trials(self._plan, checks[0].point, "suggested")
            trials[0].check_of = checks[0].last
        elif self.repeats:
            return []
        else:
            self._changed = False
            trials = self._next_trials(wanted)
        self.retention.stored += len(trials)
        return trials

    @property
    def choosing(self) -> bool:
        """The next trials have to wait for a model."""
        return self.run.choosing and not (self.repeats or self._watch.checks or self.run.stop_reason)

    def choose(self) -> None:
        """Let the models choose, with the trials that are out in mind."""
        if self.choosing:
            self.run.choose(self._points_out())

    @property
    def front(self) -> Front:
        """Of a run with several goals, with the results that it has yet to see."""
        return with_trials(self._plan, cast(FrontRun, self.run).front, self.unseen.values())

    def _points_out(self) -> Floats:
        space, known = self._plan.space, self._read_points
        out = sorted(number for number, trial in self.unseen.items() if not trial.finished)
        self._read_points = {number: known.get(number) or space.read(self.unseen[number].x) for number in out}
        return np.array([*self._read_points.values()], dtype=float).reshape(-1, len(space.low))

    def _next_trials(self, wanted: int) -> list[Trial]:
        """The rest of the batch."""
        run = self.run
        self.choose()
        trials = new_trials(self._plan, run.pending, run.origin)
        self._wanted = deque(trial.x.copy() for trial in trials)
        made, room = 0, self._plan.most_evaluations - run.evaluations
        for _, stored in sorted(self.unseen.items()):
            made += stored.in_batch and made < len(trials) and stored.x == trials[made].x
            room -= stored.origin != "known"
        if not made and run.between_batches:
            self._refresh_bar()
        return trials[made : made + max(room, 0)]

    @property
    def holds_back(self) -> bool:
        """The objective is very likely broken, so no more of the batch should go out until a trial under way has ended.

        That is the check's next try; or the slow trial that keeps a long streak behind it from being counted.
        """
        if self._watch.checks:
            return any(trial.status == "failed" for trial in self._tries(self._watch.checks[0]))
        streak, number = 0, self.next_number
        while (trial := self.unseen.get(number)) and trial.status != "waiting":
            if trial.finished:
                streak = streak + 1 if trial.status == "failed" else 0
            number += 1
        return streak >= 2 * SHORTEST_STREAK and not self.repeats

    @property
    def settled(self) -> bool:
        """There is nothing new to suggest until more is observed."""
        return not (self._changed or self._watch.checks)

    @property
    def idle(self) -> bool:
        """No trial is out, and none but the run's next batch is due."""
        return not (self.unseen or self.repeats or self._watch.checks)

    def pass_over(self, count: int, last_points: Floats) -> None:
        """While `idle`, the run was told directly of so many successes, and they took the next numbers."""
        self.next_number += count
        self._end_streak(count, self._plan.space.present(last_points[-1:])[0])
        self._wanted.clear()
        self._changed = True
