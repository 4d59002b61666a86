"""Jobs, experiments and histories, as people read them."""

import json
import textwrap
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from bfo_jobs.text.csv_text import HISTORY_COLUMNS
from service.cli.terminal import show, show_json, show_table

State = Mapping[str, Any]

_MOST_COORDINATES = 50
_POINT_WIDTH = 66


def short_number(value: float | None) -> str:
    return "-" if value is None else f"{value:.6g}"


def short_text(value: Any, width: int = 24) -> str:
    if value is None or isinstance(value, float):
        return short_number(value)
    text = str(value).lower() if isinstance(value, bool) else " ".join(str(value).split())
    return text if len(text) <= width else text[: width - 1] + "…"


def _duration(state: State) -> str:
    end = datetime.fromisoformat(state["finished_at"]) if state["finished_at"] else datetime.now(UTC)
    seconds = max((end - datetime.fromisoformat(state["started_at"])).total_seconds(), 0.0)
    minutes, rest = divmod(round(seconds), 60)
    if seconds < 60:
        return f"{seconds:.2f} s"
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def _standing(state: State) -> str:
    if state["status"] == "running":
        return f"running, {int(100 * state['progress'])}%"
    stopped = state["status"] == "succeeded" and state["stop_reason"] != "completed"
    return f"{state['status']}, stopped by {state['stop_reason']}" if stopped else str(state["status"])


def _with_failures(count: str, failed: int) -> str:
    return f"{count} ({failed:,} failed)" if failed else count


def _point(x: Any) -> list[tuple[str, str]]:
    """In full precision, so that it can be copied."""
    if isinstance(x, dict):
        lines = [f"{name} = {json.dumps(value, ensure_ascii=False)}" for name, value in x.items()][:_MOST_COORDINATES]
    else:
        lines = textwrap.wrap(json.dumps(x[:_MOST_COORDINATES]), _POINT_WIDTH, subsequent_indent=" ")
    if len(x) > _MOST_COORDINATES:
        lines[-1] = lines[-1].removesuffix("]")
        lines.append(f"and {len(x) - _MOST_COORDINATES:,} more; --json gives them all")
    return [("" if index else "at", line) for index, line in enumerate(lines)]


def describe(state: State, *, stored: bool = True) -> list[str]:
    """A job or an experiment. One that is not `stored` has no id worth showing."""
    experiment = "total_runs" in state
    rows = [("experiment" if experiment else "job", state["id"])] if stored else []
    rows += [("name", state["name"])] if state["name"] else []
    rows += [("status", _standing(state))]
    if experiment:
        runs = f"{state['completed_runs']:,} of {state['total_runs']:,}"
        rows += [("runs", _with_failures(runs, state["failed_runs"]))]
    else:
        rows += [("variant", f"{state['variant']}, seed {state['seed']}")]
    rows += [("evaluations", _with_failures(f"{state['evaluations']:,}", state.get("failed_evaluations", 0)))]
    if counts := [f"{count:,} {status}" for status, count in state.get("trial_counts", {}).items() if count]:
        rows += [("trials", ", ".join(counts))]
    rows += [("time", _duration(state))] if state["started_at"] else []
    rows += [("goes on from", state["resumed_from"])] if state.get("resumed_from") else []
    if best := state.get("best"):
        missed = "" if best["feasible"] else f" (infeasible, by {best['violation']:.6g})"
        value, goals = repr(best["value"]), state.get("request", {}).get("goals")
        if goals:
            value = ", ".join(f"{goal['name']} = {each!r}" for goal, each in zip(goals, best["value"], strict=True))
        rows += [("balanced" if goals else "best", value + missed), *_point(best["x"])]
    if "hypervolume" in state:
        where = f"{len(state['front']['points']):,} points, " if "front" in state else ""
        rows += [("front", f"{where}hypervolume {state['hypervolume']:.6g}")]
    if advice := state.get("recommended"):
        rows += [("recommended", f"{advice['value']:.6g} ± {advice['standard_error']:.2g}"), *_point(advice["x"])]
    if webhook := state.get("webhook"):
        rows += [("webhook", ": ".join(filter(None, (webhook["status"], webhook["last_error"]))))]
    rows += [("warning", warning) for warning in state.get("warnings", ())]
    rows += [("error", state["error"]["message"])] if state["error"] else []
    width = max(len(label) for label, _ in rows)
    return [f"{label:{width}}  {text}" for label, text in rows]


def show_state(state: State, as_json: bool, *, stored: bool = True) -> None:
    if as_json:
        show_json(state)
    else:
        show(*describe(state, stored=stored))


def _created(state: State) -> str:
    return datetime.fromisoformat(state["created_at"]).astimezone().strftime("%Y-%m-%d %H:%M")


def show_listing(states: Sequence[State]) -> None:
    rows = []
    for state in states:
        cells = {"id": state["id"], "status": state["status"], "done": f"{int(100 * state['progress'])}%"}
        if "total_runs" in state:
            cells |= {"runs": f"{state['total_runs']:,}", "failed": f"{state['failed_runs']:,}"}
        else:
            best = state["best"] or {"value": None, "feasible": True}
            cells |= {"variant": state["variant"], "evaluations": f"{state['evaluations']:,}"}
            cells["best"] = short_number(best["value"]) + ("" if best["feasible"] else " (infeasible)")
            cells["best"] = "a front" if "hypervolume" in state else cells["best"]
        rows.append(cells | {"created": _created(state), "name": state["name"] or ""})
    numeric = ("done", "runs", "failed", "evaluations", "best")
    show_table(list(rows[0]), [list(row.values()) for row in rows], numeric)


def show_history(points: Sequence[Mapping[str, Any]]) -> None:
    rows = [
        [f"{point['evaluations']:,}", *(short_number(point[name]) for name in HISTORY_COLUMNS[1:])] for point in points
    ]
    heading = [
        "hypervolume" if name == "best" and points and "hypervolume" in points[0] else name for name in HISTORY_COLUMNS
    ]
    if points and "feasible" in points[0]:
        heading.append("feasible")
        rows = [[*row, "yes" if point["feasible"] else "no"] for row, point in zip(rows, points, strict=True)]
    show_table(heading, rows, heading[: len(HISTORY_COLUMNS)])
