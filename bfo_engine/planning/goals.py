"""Checks `goals` against the rest of a request."""

from bfo_core import names
from bfo_core.errors import InvalidRequest
from bfo_engine.benchmarks import Benchmark
from bfo_engine.planning.request import ExpressionObjective, Goal, Objective, RunRequest
from bfo_engine.variants import DEFAULT_VARIANT


def planned_goals(request: RunRequest, objective: Objective, benchmark: Benchmark | None, dimension: int) -> list[Goal]:
    """None for one goal. A benchmark brings its own. Raises `InvalidRequest`."""
    own = benchmark.goals if benchmark else 1
    goals = request.goals or [Goal(name=f"f{place + 1}") for place in range(own * (own > 1))]
    if isinstance(objective, ExpressionObjective):
        count = len(objective.formula) if isinstance(objective.formula, list) else 1
        if count != (len(goals) or 1):
            detail = f"give a list with one for each goal: {names.listing(goal.name for goal in goals)}"
            raise InvalidRequest.at(
                "/objective/formula", detail if goals else "several formulas need `goals`; add them"
            )
    if not goals:
        return goals
    if benchmark and len(goals) != own and benchmark.suite != "dtlz":
        detail = f"{benchmark.name} has {own}, not {len(goals)}; leave them out, or use a benchmark such as dtlz2"
        raise InvalidRequest.at("/goals", detail)
    if benchmark and dimension < len(goals):
        raise InvalidRequest.at("/dimension", f"{len(goals)} goals need at least as many variables")
    seen = [names.folded(goal.name) for goal in goals]
    for place, name in enumerate(seen):
        if name in seen[:place]:
            detail = f"{names.quote(goals[place].name)} names an earlier goal too; rename one"
            raise InvalidRequest.at(f"/goals/{place}/name", detail)
    _refuse_what_needs_one_goal(request)
    return goals


def _refuse_what_needs_one_goal(request: RunRequest) -> None:
    if "direction" in request.model_fields_set:
        raise InvalidRequest.at("/direction", "each of several goals has its own; put `direction` in `goals`")
    if request.stop.target is not None:
        detail = "several goals have no one value to reach; give a goal a `threshold`, and stop by another rule"
        raise InvalidRequest.at("/stop/target", detail)
    if request.early_stopping:
        detail = "it compares trials by one value, so it cannot go with several goals; leave it out"
        raise InvalidRequest.at("/early_stopping", detail)
    if request.variant != DEFAULT_VARIANT:
        detail = f"{names.quote(request.variant)} takes one goal; use `{DEFAULT_VARIANT}`, or weigh the goals into one"
        raise InvalidRequest.at("/variant", detail)
