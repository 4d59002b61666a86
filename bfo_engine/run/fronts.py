"""A job's front, between a run's costs and what its user sees."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from bfo_engine.compiled import Floats
from bfo_engine.goals.front import Front
from bfo_engine.goals.selection import Outcomes
from bfo_engine.planning.known import outcome_arrays
from bfo_engine.planning.plan import Plan
from bfo_engine.run.ledger import Best
from bfo_engine.run.packing import rebuild, unpack
from bfo_engine.run.trial import Trial


def blank_front(plan: Plan) -> Front:
    given = [math.nan if goal.threshold is None else goal.threshold for goal in plan.goals]
    thresholds = np.nan_to_num(np.multiply(given, plan.signs), nan=math.inf)
    return Front.blank(Outcomes.blank(len(plan.space.low), len(given), plan.constraint_count), thresholds)


def read_front(plan: Plan, stored: bytes) -> Front:
    return rebuild(Front, unpack(stored)) if stored else blank_front(plan)


def outcomes_of(plan: Plan, points: Floats, values: Floats, reported: Floats | None) -> Outcomes:
    violations = plan.violations(points, reported) if plan.constrained else np.zeros(len(points))
    succeeded = np.isfinite(values).all(axis=1) & np.isfinite(violations)
    reported = np.empty((len(points), 0)) if reported is None else reported.copy()
    return Outcomes(points, values * plan.signs, np.where(succeeded, violations, math.nan), reported)


def with_trials(plan: Plan, front: Front, trials: Iterable[Trial]) -> Front:
    """With results that its run may not have seen yet."""
    succeeded = sorted((trial for trial in trials if trial.status == "succeeded"), key=lambda trial: trial.number)
    if not succeeded:
        return front
    points = np.array([plan.space.read(trial.x) for trial in succeeded], dtype=float)
    arrays = outcome_arrays([trial.observation for trial in succeeded if trial.observation], plan.shape)
    return front.joined(outcomes_of(plan, points, *arrays))


def balanced_best(plan: Plan, front: Front) -> Best | None:
    if not len(best := front.balanced):
        return None
    return Best.of(plan.space.present(best.points)[0], (best.costs[0] * plan.signs).tolist(), float(best.violations[0]))


def front_document(plan: Plan, front: Front) -> dict[str, Any]:
    """As the API shows it."""
    listed, reference = front.listed, (front.reference * plan.signs).tolist()
    pairs = zip(plan.space.present(listed.points), (listed.costs * plan.signs).tolist(), strict=True)
    return {
        "points": [{"x": x, "value": value} for x, value in pairs],
        "hypervolume": front.hypervolume,
        "reference_point": reference if all(map(math.isfinite, reference)) else None,
        "estimated": front.estimated,
    }
