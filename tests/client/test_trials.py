"""Trials through the client: no finished evaluation is dropped, and each can be read back."""

import asyncio
import itertools
import multiprocessing
import threading
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import bfo_client.documents
import bfo_engine
from bfo_client import AsyncClient, InvalidRequest, serve_callback
from tests.client.functions import reporting
from tests.harness import bowl
from tests.samples import essence

RUN = {"bounds": [(-1, 1)] * 2, "max_evaluations": 60, "seed": 5}
EXTERNAL = {"objective": {"type": "external"}, "bounds": RUN["bounds"]}


def rich(x):
    if x[0] < -0.5:
        raise RuntimeError("no mesh")
    return {"value": bowl(x), "constraints": [x[1]], "outputs": {"mass": np.float32(2), "x": x}}


def told(trials):
    return essence(trials), [(trial["outputs"], trial["error"], trial["feasible"]) for trial in trials]


def test_outputs_errors_and_known_results_are_those_of_the_local_minimize(client):
    arguments = RUN | {"constraint_count": 1, "on_error": "skip", "max_evaluations": 20}
    arguments["known_results"] = bfo_engine.minimize(rich, **arguments).trials
    seen = []
    remote, local = client.minimize(rich, **arguments, callback=seen.append), bfo_engine.minimize(rich, **arguments)
    assert told(remote.trials) == told(local.trials)
    assert told(seen) == told(local.trials[20:])
    assert client.trials(remote.job_id, order="best", limit=1)[0].value == local.fun
    assert len(client.trials(remote.job_id, "failed")) == sum(trial["error"] is not None for trial in local.trials) > 0
    assert client.trials_text(remote.job_id).startswith("number,status,value,x0,x1,constraint0,mass,x,error\r\n")


def test_a_served_function_has_outputs_errors_and_its_trial(client):
    def fun(x, trial):
        return rich(x) | {"outputs": {"number": trial.number}}

    with serve_callback(fun, constraint_count=1, on_error="skip") as server:
        for mode in ("single", "batch"):
            request = {"objective": server.objective(mode=mode), "stop": {"max_evaluations": 16}, "seed": 5}
            job = client.wait(client.submit(request, bounds=RUN["bounds"]))
            local = bfo_engine.minimize(fun, **RUN | {"max_evaluations": 16}, constraint_count=1, on_error="skip")
            assert told(client.trials(job)) == told(local.trials)


def test_an_exception_in_a_served_batch_keeps_the_values_before_it(client):
    with serve_callback(lambda x: 1 / float(x[0])) as server:
        job = client.submit(
            objective=server.objective(mode="batch"), bounds=[[0, 9]], initial_points=[[2], [4], [0], [8]]
        )
        job = client.wait(job)
    assert (job.error.code, job.evaluations, job.best.value) == ("callback_rejected", 2, 0.25)
    assert "ZeroDivisionError" in client.trial(job, 2).error


@pytest.mark.parametrize("seconds", [0.6, 2.0])
def test_a_time_limit_drops_no_evaluation(client, seconds):
    paid = []
    client.minimize(bowl, **RUN)  # so that no compiler uses the time

    def fun(x):
        time.sleep(seconds)
        paid.append(bowl(x))
        return bowl(x)

    result = client.minimize(fun, RUN["bounds"], max_seconds=1, workers=3)
    assert (result.nfev, result.fun, result.success, result.stop_reason) == (len(paid), min(paid), True, "max_seconds")
    assert sorted(trial["value"] for trial in result.trials) == sorted(paid)


def test_a_cancel_from_elsewhere_drops_no_evaluation(client):
    together, calls = threading.Barrier(3, timeout=60), itertools.count()

    def fun(x):
        together.wait()
        if next(calls) == 0:
            client.cancel(next(client.list(limit=1)))
        else:
            time.sleep(1)  # still under way when the client hears of it
        return bowl(x)

    result = client.minimize(fun, **RUN, workers=3)
    assert (result.stop_reason, result.nfev, len(result.trials)) == ("cancelled", 3, 3)


def test_an_exception_carries_the_result_so_far_and_frees_its_trial(client):
    calls = itertools.count()
    with pytest.raises(ZeroDivisionError) as caught:
        client.minimize(lambda x: bowl(x) + 0 / (next(calls) - 9), **RUN)
    result = caught.value.bfo_result
    assert (result.nfev, essence(result.trials)) == (9, essence(bfo_engine.minimize(bowl, **RUN).trials[:9]))
    assert client.get(result.job_id).trial_counts.running == 0


@pytest.mark.parametrize("variant", ["adaptive", "bfo"])
def test_a_broken_function_ends_the_call_soon_and_a_resume_mends_it(client, variant):
    calls = itertools.count()
    with pytest.warns(UserWarning, match="has broken.*resume="):
        result = client.minimize(lambda x: bowl(x) if next(calls) < 12 else None, **RUN, variant=variant)
    assert (result.stop_reason, result.success, result.nfev) == ("objective_broken", False, next(calls))
    assert result.nfev <= 30
    mended = client.minimize(bowl, resume=result.job_id)
    assert (mended.success, mended.nfev, {trial["status"] for trial in mended.trials}) == (True, 60, {"succeeded"})


def test_a_callback_can_stop_the_job(client):
    result = client.minimize(bowl, **RUN, callback=lambda trial: trial["number"] == 9)
    assert (result.nfev, result.stop_reason) == (10, "cancelled")


def test_reports_reach_the_service_from_threads_and_processes(client):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for executor in (None, pool):
            result = client.minimize(reporting, RUN["bounds"], max_evaluations=2, executor=executor)
            assert client.trial(result.job_id, result.trials[1]).reports == [
                {"step": 0, "value": 1},
                {"step": 1, "value": 2},
            ]


def test_a_function_that_is_told_to_stop_gives_no_best(client):
    def fun(x, trial):
        client.cancel(next(client.list(limit=1)))
        assert trial.report(1, 0.5)
        return 0.5

    result = client.minimize(fun, **RUN)
    assert ([trial["status"] for trial in result.trials], result.x) == (["stopped"], None)


def test_trials_can_be_added_reported_on_and_released_by_hand(client):
    async def use():
        async with AsyncClient(client.url) as other:
            job = await other.submit(EXTERNAL)
            point, _ = await other.add_trials(job, [{"x": np.zeros(2)}, {"x": [1, 1], "value": np.float64(3)}])
            [asked] = (await other.ask(job, worker="bench")).trials
            assert (asked.id, await other.report_progress(job, asked, 1, 0.5)) == (point.id, False)
            assert await other.release(job, asked) == 1
            await other.tell(job, {point.id: {"value": 2, "outputs": {"log": "a" * 10**7}}})
            return await other.cancel(job), await other.trial(job, point.number)

    job, trial = asyncio.run(use())
    assert (job.best.value, job.evaluations, trial.worker, trial.origin) == (2, 1, "bench", "added")


def test_what_does_not_fit_is_warned_of_and_wrong_arguments_are_named(client):
    with pytest.warns(UserWarning, match="only 1 of the 2") as caught:
        client.minimize(bowl, RUN["bounds"], initial_points=np.eye(2), max_evaluations=1)
    assert caught[0].filename == __file__
    for minimize, error in ((client.minimize, InvalidRequest), (bfo_engine.minimize, bfo_engine.InvalidRequest)):
        with pytest.raises(error, match="on_error"):
            minimize(bowl, **RUN, on_error="ignore")


@pytest.mark.parametrize(
    ("name", "schema"),
    [
        ("Best", "Best"),
        ("Job", "Job"),
        ("HistoryPoint", "HistoryPoint"),
        ("Trial", "TrialWithReports"),
        ("TrialCounts", "TrialCounts"),
    ],
)
def test_the_clients_documents_have_the_members_that_the_api_describes(api, name, schema):
    declared = {
        each for kind in getattr(bfo_client.documents, name).__mro__ for each in vars(kind).get("__annotations__", ())
    }
    assert declared - {"_nested"} == set(api.get("/openapi.json").json()["components"]["schemas"][schema]["properties"])
