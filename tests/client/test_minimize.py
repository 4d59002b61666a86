import asyncio
import dataclasses
import inspect
import itertools
import math
import multiprocessing
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import bfo_engine
from bfo_client import AsyncClient, Client, InvalidRequest, ObjectiveError
from tests.harness import bowl, wait_for

RUN = {"bounds": [(-1, 1)] * 2, "max_evaluations": 60, "seed": 5}
NAMED = [
    {"name": "rate", "type": "real", "low": 0.01, "high": 1, "log": True},
    {"name": "steel", "type": "categorical", "choices": ["a", "bb"]},
]


def outcome(result):
    fields = {field.name: getattr(result, field.name) for field in dataclasses.fields(bfo_engine.Result)}
    return fields | {"x": (type(result.x), result.x if isinstance(result.x, dict) else list(result.x))}


def job_named_by(error):
    return error.__notes__[-1].split("'")[1]


def test_it_takes_every_argument_of_the_local_one():
    local, remote = (inspect.signature(each).parameters for each in (bfo_engine.minimize, Client.minimize))
    assert {name: remote[name].default for name in local} == {name: each.default for name, each in local.items()}


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize(
    "arguments",
    [
        {"fun": bowl},
        {"fun": lambda rows: (rows**2).sum(axis=1), "vectorized": True, "direction": "maximize", "variant": "bfo"},
        {"fun": lambda x: (x[0], 0.5 - x[1]) if x[0] < 0.5 else None, "constraint_count": 1},
        {
            "fun": lambda x: np.nan if x["rate"] > 0.5 else x["rate"] * len(x["steel"]),
            "bounds": None,
            "variables": NAMED,
        },
        {"formula": "sum(x^2)", "constraints": ["x[0] >= 0.2"]},
    ],
    ids=["plain", "vectorized", "constrained", "named", "formula"],
)
def test_the_outcome_is_that_of_the_local_minimize(client, arguments, workers):
    arguments = RUN | {"max_evaluations": 20} | arguments
    assert outcome(client.minimize(**arguments, workers=workers)) == outcome(bfo_engine.minimize(**arguments))


def test_processes_and_coroutines_give_the_same_outcome(client):
    async def awaited(x):
        await asyncio.sleep(0)
        return max(x)

    async def use():
        async with AsyncClient(client.url) as other:
            return await other.minimize(awaited, **RUN, workers=2)

    expected = outcome(bfo_engine.minimize(max, **RUN))
    assert outcome(asyncio.run(use())) == expected
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert outcome(client.minimize(max, **RUN, workers=2, executor=pool)) == expected


def test_a_slow_evaluation_holds_up_no_other_worker(client):
    calls, others_done = itertools.count(), threading.Event()

    def fun(x):
        if (call := next(calls)) == 0:
            assert others_done.wait(60)
        elif call == 9:
            others_done.set()
        return bowl(x)

    assert client.minimize(fun, [(-1, 1)], variant="bfo", max_evaluations=10, workers=2).nfev == 10


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("trouble", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_loses_no_value_and_the_run_goes_on_to_the_same_end(client, workers, trouble):
    calls, evaluated = itertools.count(), []

    def fun(x):
        if next(calls) == 25:
            raise trouble
        evaluated.append(x)
        return bowl(x)

    with pytest.raises(trouble) as caught:
        client.minimize(fun, **RUN, workers=workers)
    job = client.get(job_named_by(caught.value))
    assert (job.status, job.evaluations) == ("cancelled", len(evaluated))
    result = client.minimize(fun, **RUN, resume=job.id)
    assert outcome(result) == outcome(bfo_engine.minimize(bowl, **RUN))
    assert outcome(client.minimize(fun, **RUN, resume=result.job_id)) == outcome(result)
    assert len(evaluated) == 60


def test_a_cancelled_task_cancels_its_job_and_keeps_the_value_under_way(client):
    async def use():
        async def fun(x):
            task.cancel()
            return 1.5

        async with AsyncClient(client.url) as other:
            task = asyncio.create_task(other.minimize(fun, **RUN))
            await asyncio.wait([task])
            return task.cancelled()

    assert asyncio.run(use())
    [job] = client.list(limit=1)
    assert (job.status, job.best.value) == ("cancelled", 1.5)


SAME = {
    "variables": [*NAMED, {"Name": "layers", "type": "Ordinal", "choices": [(8,), (8, 4)], "when": {"steel": "a"}}],
    "known_results": [{"x": {"steel": "bb", "rate": 1}, "value": 9}, {"x": {"steel": "bb", "rate": 7}, "value": 9}],
    "x0": {"rate": np.float32(0.5), "steel": "a", "layers": (8,)},
    "constraints": ("rate <= 2",),
    "variant": "BFO",
    "parameters": {"Population": 4.0},
    "direction": "maximize",
    "seed": 1,
}


@pytest.mark.filterwarnings("ignore:.*outside the space")
def test_resume_takes_the_same_problem_again_and_names_what_differs(client):
    def fun(x):
        return x["rate"] + {(8,): 1, (8, 4): 2, None: 0}[x.get("layers")]

    first = client.minimize(fun, **SAME, max_evaluations=4)
    assert client.minimize(fun, **SAME, max_evaluations=6, resume=first.job_id).nfev == 6
    others = {
        "variables": [NAMED[0] | {"log": False}, *SAME["variables"][1:]],
        "known_results": [{"x": {"steel": "bb", "rate": 0.25}, "value": 9}] * 2,
        "x0": {"rate": 0.25, "steel": "bb"},
        "constraints": [],
        "constraint_count": 1,
        "variant": "pbfo",
        "parameters": {"population": 5},
        "direction": "minimize",
        "pace": "eager",
        "seed": 2,
        "name": "other",
    }
    for name, other in others.items():
        with pytest.raises(InvalidRequest, match=f"another `{name}`"):
            client.minimize(fun, **SAME | {name: other}, resume=first.job_id)


def test_a_refused_resume_leaves_the_job_running(client):
    job = client.submit(objective={"type": "external"}, bounds=[-1, 1], dimension=2, stop={"max_evaluations": 2})
    with pytest.raises(InvalidRequest, match="another `bounds`"):
        client.minimize(bowl, [(-1, 2)] * 2, resume=job)
    assert not client.get(job).finished
    assert client.minimize(bowl, np.array([(-1, 1)] * 2), resume=job).nfev == 2


def test_resume_takes_over_from_a_killed_process(client):
    job = client.submit(objective={"type": "external"}, bounds=RUN["bounds"], seed=5, stop={"max_evaluations": 60})
    assert client.ask(job, 3, lease_seconds=1e6).trials
    assert outcome(client.minimize(bowl, resume=job)) == outcome(bfo_engine.minimize(bowl, **RUN))


def test_a_trial_whose_lease_runs_out_is_not_evaluated_twice(client):
    job = client.submit(objective={"type": "external"}, bounds=[[0, 1]], variant="bfo", stop={"max_evaluations": 8})
    evaluated = []

    def fun(x):
        evaluated.append(x[0])
        if len(evaluated) == 1:
            wait_for(lambda: client.get(job).evaluations == 7)
        return x[0]

    assert client.evaluate(job, fun, workers=3, lease_seconds=0.001).status == "succeeded"
    assert len(evaluated) == len(set(evaluated)) == 8


def test_ctrl_c_leaves_no_cheap_trial_leased(client):
    job = client.submit(objective={"type": "external"}, bounds=[[0, 1]], variant="bfo", stop={"max_evaluations": 20})
    calls = itertools.count()

    def fun(x):
        if next(calls) == 5:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        time.sleep(0.005)  # the length of an evaluation
        return x[0]

    with pytest.raises(KeyboardInterrupt):
        client.evaluate(job, fun, workers=2)
    assert client.get(job).evaluations + len(client.ask(job, 20).trials) == 20
    client.delete(job)


def test_waiting_for_trials_that_others_hold_is_explained(client, caplog, monkeypatch):
    monkeypatch.setattr("bfo_client.evaluating._LOOK_UP_SECONDS", 0.001)
    job = client.submit(objective={"type": "external"}, bounds=[[0, 1]], stop={"max_evaluations": 1})
    client.ask(job)
    client.evaluate(job, bowl, on_progress=lambda _: "No point is free" in caplog.text and client.cancel(job))
    assert caplog.text.count("No point is free") == 1


def test_a_cancel_from_elsewhere_ends_the_call(client):
    def fun(x):
        client.cancel(next(client.list(limit=1)))
        return 1.0

    result = client.minimize(fun, [(0, 1)])
    assert (result.stop_reason, result.success) == ("cancelled", False)


def test_a_function_that_never_gives_a_number(client):
    result = client.minimize(lambda x: math.inf, [(0, 1)], max_evaluations=4)
    assert (result.x, math.isnan(result.fun), result.success, result.failed_evaluations) == (None, True, False, 4)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"fun": lambda x: "1"}, ObjectiveError, "expected a real number"),
        ({"fun": lambda x: x}, ObjectiveError, "expected a real number"),
        ({"fun": lambda x: 1.0, "vectorized": True}, ObjectiveError, "a value a row"),
        ({"fun": bowl, "constraint_count": 1}, ObjectiveError, r"must return \(value, constraints\)"),
        ({"fun": lambda x: (1, [1]), "constraint_count": 2}, ObjectiveError, "expected 2 constraint values"),
        ({"fun": bowl, "workers": 0}, InvalidRequest, "workers"),
        ({"fun": 3}, InvalidRequest, "give a function"),
    ],
)
def test_mistakes_are_named(client, arguments, error, message):
    with pytest.raises(error, match=message):
        client.minimize(**RUN, **arguments)


def test_the_progress_bar_shows_the_count_and_the_best(client, capsys):
    result = client.minimize(bowl, **RUN, progress=True)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert f"60 evaluations, best {result.fun:.6g}" in printed.err
