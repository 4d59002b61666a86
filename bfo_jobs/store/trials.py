"""How a trial is written into the store, and read back. `lua/trials.lua` describes the text."""

import json
import math
from collections.abc import Iterable
from typing import Any

from bfo_core.function import Report
from bfo_core.observation import Observation
from bfo_core.outputs import were_cut
from bfo_engine.problem.ranking import Signs, rank_key, rank_of
from bfo_engine.run.ledger import Best
from bfo_engine.run.trial import Trial, judged
from bfo_jobs.store.layout import Record
from bfo_jobs.text.json_text import encode

_OPTIONAL = ("attempts", "worker", "started_at", "finished_at")


def result_text(observation: Observation | None, violation: float | None = None) -> str:
    """The scripts find the best trial's numbers by their place at the start."""
    if observation is None:
        return "{}"
    values, constraints, _, outputs, error = observation
    more = {"constraints": constraints, "outputs": outputs, "error": error}
    return encode({"values": values, "violation": violation} | {name: each for name, each in more.items() if each})


def new_entries(trials: Iterable[Trial], sign: Signs) -> list[list[Any]]:
    """For `insert_trials`."""
    entries = []
    for trial in trials:
        state: dict[str, Any] = {"status": trial.status, "origin": trial.origin}
        for name in _OPTIONAL:
            if given := getattr(trial, name):
                state[name] = given
        if trial.check_of is not None:
            state["check_of"] = trial.check_of
        if trial.formula_violation:
            state["formula_violation"] = repr(trial.formula_violation)
        if rank := trial.rank(sign):
            state["rank"] = rank_key(rank)
        text = f"{encode(state)}\n{encode(trial.x)}\n{result_text(trial.observation, trial.violation)}"
        entries.append([trial.number, trial.status, state.get("rank", False), not trial.in_batch, text])
    return entries


def result_entry(number: int, observation: Observation, formula_violation: float, sign: Signs) -> list[Any]:
    """For `finish_trials`."""
    observation, violation = judged(observation, formula_violation)
    value = observation.value
    rank = violation is not None and value is not None and rank_key(rank_of(value, violation, sign))
    return [number, observation.status, rank, result_text(observation, violation), were_cut(observation.outputs)]


def read_trial(number: int, text: bytes) -> Trial:
    state, x, result = json.loads(b"[%s]" % text.replace(b"\n", b","))
    observation = None
    if result:
        status: Any = state["status"] if state["status"] in ("succeeded", "stopped") else "failed"
        constraints = tuple(result.get("constraints", ()))
        observation = Observation(
            tuple(result["values"]), constraints, status, result.get("outputs"), result.get("error")
        )
    return Trial(
        number,
        x,
        state["origin"],
        float(state.get("formula_violation", 0)),
        state.get("check_of"),
        state["status"],
        observation,
        result.get("violation"),
        state.get("attempts", 0),
        state.get("worker"),
        state.get("started_at"),
        state.get("finished_at"),
        state.get("accepted_until"),
    )


def listed_reports(text: bytes | None) -> list[Report]:
    """In the order in which they came."""
    return [(step, value) for step, value in json.loads(b"[%s]" % (text or b""))]


def read_reports(text: bytes | None) -> list[dict[str, float | None]]:
    """In the order of their steps. Of two for one step, the later counts."""
    values = dict(listed_reports(text))
    return [{"step": step, "value": values[step]} for step in sorted(values)]


def report_text(number: float | None) -> str | None:
    """Numbers go as text, which Lua passes on bit for bit."""
    if number is None or not math.isfinite(number):
        return None
    return repr(int(number) if number.is_integer() and abs(number) < 2**53 else number)


def stored_signs(record: Record) -> Signs:
    signs = json.loads(record["sign"])
    return tuple(signs) if isinstance(signs, list) else float(signs)


def chosen_best(best: Best, signs: Signs) -> dict[str, str]:
    """For `offer_best`."""
    value = encode(best.value).strip("[]")
    rank = rank_key(rank_of(best.value, best.violation, signs))
    return {"value": value, "violation": repr(best.violation), "x": encode(best.x), "rank": rank}


def stored_count(record: Record) -> int:
    return sum(json.loads(record.get("trial_counts", "{}")).values())
