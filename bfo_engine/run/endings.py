"""Why a job failed, and what it warns of, wherever its run takes place."""

from typing import Literal

from bfo_engine.planning.plan import Plan

FailureCode = Literal[
    "address_refused",
    "callback_invalid_reply",
    "callback_rejected",
    "callback_unavailable",
    "checkpoint_unreadable",
    "internal_error",
    "invalid_request",
    "no_feasible_point",
    "no_finite_value",
    "objective_broken",
    "runs_failed",
    "worker_crashed",
]

_RESTARTED = (
    "the run could not be replayed exactly after an interruption (another version or CPU), "
    "so it went on from its stored colony and best point"
)
_INFEASIBLE = "no feasible point was found; `best` is the one that violates the constraints least"
_CUT = "a trial's `outputs` were past the limit of 16 kB, so the largest were left out; its value is kept"


class JobFailure(Exception):
    """Ends a job as `failed`. The message is shown to the job's owner.

    The failed trials from the number `repeat_from` on were no fault of their points, so a resume evaluates them again.
    """

    def __init__(self, code: FailureCode, message: str, repeat_from: int | None = None) -> None:
        super().__init__(message)
        self.code, self.message, self.repeat_from = code, message, repeat_from

    def document(self) -> dict[str, str]:
        return {"code": self.code, "message": self.message}


def nothing_found(evaluations: int, failures: int, has_best: bool) -> JobFailure | None:
    """The failure of a run that has stopped with nothing to show for its evaluations."""
    if has_best and not 0 < evaluations <= failures:
        return None
    if not evaluations:
        return JobFailure("no_finite_value", "it stopped before any value came; resume the job with more `max_seconds`")
    return JobFailure(
        "no_finite_value",
        "every evaluation gave null, NaN or an infinity; check the objective, constraints and bounds",
    )


def nowhere_feasible(plan: Plan) -> JobFailure | None:
    """The failure of a run that has no point to evaluate."""
    if not plan.spares_infeasible or len(plan.region.anchors):
        return None
    return JobFailure(
        "no_feasible_point",
        f"no feasible point was found, so nothing was evaluated. These could not be met together within "
        f"the bounds: {plan.broken_constraints(plan.region.attempts)}. "
        "Check them; if you know a feasible point, give it in `initial_points`",
    )


def run_warnings(*, restarted: bool, infeasible: bool, outputs_cut: bool, trial_limit: int) -> list[str]:
    """`trial_limit` is 0 unless the run has passed it."""
    past_limit = (
        f"past the limit of {trial_limit:,} trials, only those that set a new best are kept" if trial_limit else ""
    )
    wanted = ((restarted, _RESTARTED), (trial_limit, past_limit), (outputs_cut, _CUT), (infeasible, _INFEASIBLE))
    return [warning for holds, warning in wanted if holds]
