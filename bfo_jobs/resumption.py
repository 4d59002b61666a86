"""From a finished job to the fields of one that goes on from it."""

from typing import Any

from bfo_core import names
from bfo_core.errors import InvalidRequest
from bfo_engine.planning.plan import Plan
from bfo_engine.planning.request import Stop
from bfo_jobs.addresses import parse_url
from bfo_jobs.models.requests import CallbackObjective, JobRequest, ResumeRequest
from bfo_jobs.settings import Settings
from bfo_jobs.store.layout import NewFields, Record, id_of, whole_request
from bfo_jobs.submission import planned_fields

# Of the old record, besides what is shown.
NEEDED = ("request", "secret_request", "seconds", "told_through", "known", "repeat_from", "keeps_by_budget")


def resumed_fields(old: Record, body: object, settings: Settings) -> NewFields:
    """Raises `InvalidRequest`."""
    change, request = ResumeRequest.parse(body), JobRequest.parse(whole_request(old))
    changed: dict[str, Any] = {"stop": change.stop or request.stop}
    if "keeps_by_budget" in old:
        changed["keep_trials"] = None
    if change.objective:
        try:
            changed["objective"] = _changed_callback(request.objective, change.objective)
        except InvalidRequest as error:
            raise error.under("/objective") from None
    new = request.model_copy(update=changed)
    plan = new.plan(settings.limits)
    _check_room(plan, old, request.stop)
    return planned_fields(plan, settings, new) | {"resumed_from": id_of(old["ref"].decode())}


def _changed_callback(old: object, change: dict[str, Any]) -> CallbackObjective:
    if not isinstance(old, CallbackObjective):
        raise InvalidRequest.at("", "only a callback can be changed; post a new job")
    given = {names.match(name, CallbackObjective.model_fields) or name: value for name, value in change.items()}
    if not names.match(str(given.pop("type", "callback")), ["callback"]):
        raise InvalidRequest.at("/type", "a callback stays a callback; post a new job")
    new = CallbackObjective.parse(old.model_dump() | given)
    if new.constraint_count != old.constraint_count:
        raise InvalidRequest.at("/constraint_count", f"must stay {old.constraint_count}; or post a new job")
    if len({(url.scheme, url.netloc) for url in (parse_url(old.url), parse_url(new.url))}) > 1:
        return CallbackObjective.parse(old.model_dump(exclude={"headers", "secret"}) | given)
    return new


def _check_room(plan: Plan, old: Record, old_stop: Stop) -> None:
    """Refuse a rule that is met already, since the new job would end without an evaluation."""
    stop, seconds = plan.stop, float(old.get("seconds", 0))
    used = int(old["evaluations"]) - (int(old["failures"]) if "repeat_from" in old else 0)
    if plan.most_evaluations < int(old["budget"]):  # a lower one must still cover the results that came out of order
        used = max(used, int(old.get("told_through", 0)) - int(old.get("known", 0)))
    if plan.most_evaluations <= used:
        detail = f"is {plan.most_evaluations:,}, and the job has used {used:,}; it counts those too, so raise it"
        raise InvalidRequest.at("/stop/max_evaluations", detail)
    if stop.max_seconds and stop.max_seconds <= seconds:
        detail = f"is {stop.max_seconds:g}, and the job has run for {seconds:.3f} s; it counts those too, so raise it"
        raise InvalidRequest.at("/stop/max_seconds", detail)
    feasible = float(old.get("best_violation", 1)) == 0
    if stop.target is not None and feasible and plan.sign * float(old["best_value"]) <= plan.sign * stop.target:
        raise InvalidRequest.at("/stop/target", "the job has reached it; ask for a better one, or leave it out")
    stalled = old_stop.stall_evaluations if old.get("stop_reason") == b"stall_evaluations" else None
    if stop.stall_evaluations and stalled and stop.stall_evaluations <= stalled:
        detail = f"the job has gone {stalled:,} evaluations without a better point; raise it, or leave it out"
        raise InvalidRequest.at("/stop/stall_evaluations", detail)
