import asyncio
import inspect
import json
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest

import bfo_client
from bfo_client import AsyncClient, Client, Conflict, InvalidRequest, Job, JobFailed, NotFound, WaitTimeout
from tests.harness import bowl

FORMULA = {"objective": {"type": "expression", "formula": "sum((x - 0.3)^2)"}, "bounds": [[-1, 1], [-1, 1]]}
EXTERNAL = {"objective": {"type": "external"}, "bounds": [[-1, 1], [-1, 1]]}


def test_a_job_is_the_apis_json_and_has_attributes(client, api):
    job = client.wait(client.submit(FORMULA, stop={"max_evaluations": 300}, seed=1))
    assert json.loads(json.dumps(job)) == api.job(job.id) == client.get(job.id)
    assert job.best.value == job["best"]["value"] == pytest.approx(bowl(job.best.x))
    assert job.finished
    assert job.raise_for_status() is job
    assert pickle.loads(pickle.dumps(job)).best.x == job.best.x
    assert client.history(job) == api.history(job.id)
    assert [point.evaluations for point in client.history(job, after=299)] == [300]
    assert len(client.colony(job)[0].positions[0]) == 2


def test_new_fields_are_kept_and_missing_ones_are_named():
    job = Job({"id": "a", "cost": 3, "best": {"x": {"items": 1}, "rank": 2}})
    assert (job.cost, job.best.rank, job.best.x["items"]) == (3, 2, 1)
    with pytest.raises(AttributeError, match="no 'price'; it has id, cost, best"):
        _ = job.price


def test_numpy_values_make_the_same_request(client):
    given = {"bounds": np.array([[-1, 1], [-1, 1]]), "seed": np.int64(3), "stop": {"target": np.float32(0.5)}}
    job = client.cancel(client.submit(EXTERNAL, **given, initial_points=[np.zeros(2)]))
    assert job.request["bounds"] == EXTERNAL["bounds"]
    assert (job.seed, job.request["stop"]["target"], job.request["initial_points"]) == (3, 0.5, [[0, 0]])


def test_a_refusal_carries_each_field_and_nan_is_not_dropped(client):
    with pytest.raises(InvalidRequest) as caught:
        client.submit(EXTERNAL, bounds=[[0, np.inf]], stop={"target": math.nan})
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.status, error.code) == (422, "invalid_request")
    assert {fault.pointer for fault in error.errors} == {"/bounds/0/1", "/stop/target"}


def test_values_that_are_not_finite_are_told_as_failures(client):
    job = client.submit(EXTERNAL, stop={"max_evaluations": 5})
    trials = client.ask(job, 5).trials
    values = [np.float32(2.5), np.nan, -math.inf, None, np.array([7])]
    assert client.tell(job, {trial.id: value for trial, value in zip(trials, values, strict=True)}).accepted == 5
    job = client.wait(job)
    assert (job.failed_evaluations, job.best.value, job.best.x) == (3, 2.5, trials[0].x)


def test_a_job_can_be_waited_for_cancelled_resumed_and_deleted(client):
    job = client.submit(EXTERNAL)
    with pytest.raises(WaitTimeout, match=job.id):
        client.wait(job, timeout=0.05)
    with pytest.raises(Conflict) as caught:
        client.resume(job)
    assert caught.value.code == "not_finished"
    assert client.cancel(job).status == "cancelled"
    resumed = client.resume(job, {"max_evaluations": 7})
    assert (resumed.resumed_from, resumed.request["stop"]["max_evaluations"]) == (job.id, 7)
    client.delete(resumed)
    for unknown in (resumed, "", "..", "../variants"):
        with pytest.raises(NotFound):
            client.get(unknown)
    with pytest.raises(NotFound):
        client.delete(resumed)


def test_a_failed_job_is_returned_and_can_be_raised(client):
    never = {"type": "expression", "formula": "sqrt(-5 + x[0])"}
    job = client.wait(client.submit(FORMULA, objective=never, stop={"max_evaluations": 9}))
    with pytest.raises(JobFailed, match="every evaluation") as caught:
        job.raise_for_status()
    assert caught.value.code == job.error.code == "no_finite_value"


def test_listing_goes_through_the_pages(client, monkeypatch):
    monkeypatch.setattr("bfo_client.tracking._PAGE_SIZE", 2)
    newest_first = [client.cancel(client.submit(EXTERNAL)).id for _ in range(5)][::-1]
    assert [job.id for job in client.list("cancelled", limit=5)] == newest_first
    assert [job.id for job in client.list()][:5] == newest_first
    token = client.page(page_size=3).next_page_token
    assert client.page(page_size=1, page_token=token).jobs[0].id == newest_first[3]


def test_the_catalog(client):
    assert "pbfo" in [variant.name for variant in client.variants()]
    assert "rastrigin" in [benchmark.name for benchmark in client.benchmarks()]
    assert client.ready().status == "ok"


def test_the_async_client_does_the_same(client):
    request = FORMULA | {"stop": {"max_evaluations": 300}, "seed": 2, "name": "é\u2028\x85\n"}

    async def use():
        async with AsyncClient(client.url) as other:
            job = await other.submit(request)
            states = [state async for state in other.watch(job)]
            with pytest.raises(NotFound):
                await other.get("0" * 24)
            return states[-1], [listed.id async for listed in other.list(limit=1)]

    job, listed = asyncio.run(use())
    assert (listed, job.request["name"]) == ([job.id], request["name"])
    assert job.best == client.wait(client.submit(request)).best


def test_both_clients_have_the_same_methods_and_all_exports_exist():
    def methods(kind):
        return {name: inspect.signature(each) for name, each in vars(kind).items() if hasattr(each, "__wrapped__")}

    assert "minimize" in methods(Client)
    assert methods(Client) == methods(AsyncClient)
    assert all(hasattr(bfo_client, name) for name in bfo_client.__all__)


def test_importing_it_loads_nothing_heavy():
    code = "import sys, bfo_client; print(*{'numba', 'celery', 'numpy', 'bfo_engine', 'uvicorn'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b""


def test_an_experiments_life(client):
    request = {"contenders": [{"variant": "bfo"}], "problems": [FORMULA], "stop": {"max_evaluations": 50}}
    experiment = client.submit_experiment(request, runs=np.int64(3))
    *_, last = client.watch_experiment(experiment)
    assert last == client.wait_experiment(experiment) == client.cancel_experiment(experiment)
    assert (last.status, last.completed_runs) == ("succeeded", 3)
    assert next(client.list_experiments()).id == client.experiment_page().experiments[0].id == experiment.id
    assert client.report(experiment) == json.loads(client.report_text(experiment, "json"))
    client.delete_experiment(experiment)
    with pytest.raises(NotFound):
        client.get_experiment(experiment)
