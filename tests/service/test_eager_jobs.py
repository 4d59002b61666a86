"""The eager pace and early stopping, through the service."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from bfo_client import Client, serve_callback
from bfo_engine import minimize
from tests.engine.test_early_stopping import RUN, train
from tests.harness import bowl, bowl_reply, wait_for
from tests.samples import essence, learning_curve, on_bowl, outcome, problem, tell_all, undisturbed

EXTERNAL = {"type": "external"}


def test_with_one_slot_it_is_the_same_by_every_way_in(api, endpoint):
    def request(objective):
        return on_bowl(objective, 24, opening=True, pace="eager")

    jobs = [api.run(**request(endpoint.objective())), tell_all(api, api.submit(**request(EXTERNAL)), 1)]
    assert [outcome(api, job) for job in jobs] == [undisturbed(request(EXTERNAL))] * 2


def test_ask_gives_all_that_is_asked_for_within_the_budget(api):
    job_id = api.submit(**on_bowl(EXTERNAL, 100, opening=True, pace="eager"))
    first = api.ask(job_id, count=37, wait_seconds=60)  # a worker may still be compiling
    api.tell(job_id, *({"id": trial["id"], "value": bowl(trial["x"])} for trial in first[:10]))
    asked = [first, api.ask(job_id, count=3), api.ask(job_id, count=500), api.ask(job_id)]
    assert list(map(len, asked)) == [37, 3, 60, 0]
    assert len({tuple(trial["x"]) for trials in asked for trial in trials}) == 100
    api.post(f"/v1/jobs/{job_id}/cancel")


def test_many_clients_at_once_never_get_the_same_trial_or_none(api):
    job_id = api.submit(**on_bowl(EXTERNAL, 240, pace="eager", noisy=False))

    def work(_):
        numbers = []
        for _ in range(10):
            first, second = api.ask(job_id, count=2)
            api.tell(job_id, *({"id": trial["id"], "value": bowl(trial["x"])} for trial in (second, first)))
            numbers += first["number"], second["number"]
        return numbers

    with ThreadPoolExecutor(12) as pool:
        assert sorted(number for numbers in pool.map(work, range(12)) for number in numbers) == list(range(240))
    job = api.finished(job_id)
    assert (job["evaluations"], job["best"]["value"] < 1e-3) == (240, True)


def test_a_slow_call_holds_up_neither_the_others_nor_the_history(api, endpoint):
    go_on = threading.Event()
    endpoint.answer = lambda call: (call.json["trial_ids"][0].endswith("-2") and go_on.wait(120), bowl_reply(call))[1]
    job_id = api.submit(**on_bowl(endpoint.objective(concurrency=3, timeout_seconds=200), 150, pace="eager"))
    api.job_when(job_id, lambda job: job["evaluations"] == 149)
    wait_for(lambda: (rows := api.history(job_id)) and rows[-1]["evaluations"] == 149)
    go_on.set()
    assert (api.finished(job_id)["evaluations"], len(endpoint.received)) == (150, 150)


def test_the_client_fills_all_its_workers_and_a_resume_goes_on(service):
    together = threading.Barrier(12, timeout=60)
    with Client(service.url) as client:
        arguments = {"pace": "eager", "workers": 12, "parameters": {"expensive": False}}
        first = client.minimize(lambda x: together.wait() * 0 + bowl(x), [(0, 1)] * 2, max_evaluations=36, **arguments)
        more = client.minimize(bowl, resume=first.job_id, max_evaluations=80, workers=12)
        assert (first.nfev, more.nfev, more.fun < first.fun) == (36, 80, True)
        with pytest.warns(UserWarning, match="8 of the 12 slots idle"):
            client.minimize(bowl, [(0, 1)] * 2, max_evaluations=12, workers=12)


def test_a_variant_of_batches_is_refused_and_idle_slots_get_a_warning(api, endpoint):
    refused = api.post("/v1/jobs", json=on_bowl(EXTERNAL, variant="pbfo", pace="eager"))
    assert problem(refused, 422)["errors"][0]["pointer"] == "/pace"
    [warning] = api.run(**on_bowl(endpoint.objective(concurrency=16), 20))["warnings"]
    assert '"eager"' in warning


@pytest.mark.parametrize("pace", ["repeatable", "eager"])
def test_the_same_trials_are_stopped_by_every_way_in(service, api, endpoint, pace):
    arguments = RUN | {"parameters": {"expensive": False}, "pace": pace}
    slots, local = 1 if pace == "eager" else 3, minimize(train, **arguments)

    def answer(call):
        path = f"/v1/jobs/{call.json['job_id']}/trials/{call.json['trial_id']}/progress"
        for step, value in learning_curve(call.json["x"]):
            if api.post(path, json={"step": step, "value": value}).json()["stop"]:
                return {"value": value, "stopped": True}
        return {"value": value}

    endpoint.answer = answer
    stop = {"max_evaluations": arguments.pop("max_evaluations")}
    called = api.run(**arguments, stop=stop, objective=endpoint.objective(mode="single", concurrency=slots))
    with Client(service.url) as client:
        told = client.minimize(train, **arguments, **stop, workers=slots)
        with serve_callback(train, client=client) as server:
            served = api.run(**arguments, stop=stop, objective=server.objective(concurrency=slots))
    assert essence(api.trials(served["id"])) == essence(local.trials)
    assert essence(api.trials(called["id"])) == essence(told.trials) == essence(local.trials)
    assert called["trial_counts"]["stopped"] > 0


def test_odd_reports_do_no_harm(api):
    job_id = api.submit(**on_bowl(EXTERNAL, 20, pace="eager", early_stopping={"min_step": 2}))

    def report(trial, step, value):
        body = json.dumps({"step": step, "value": value})
        return api.post(f"/v1/jobs/{job_id}/trials/{trial['id']}/progress", content=body).json()["stop"]

    for trial in api.ask(job_id, count=4):
        assert not any(report(trial, step, 1 / step) for step in (4, 1, 1, 9, 2, 3))
        api.tell(job_id, {"id": trial["id"], "value": 1 / 9})
        assert report(trial, 10, -5)  # too late
    good, bad = api.ask(job_id, count=2)
    assert not any(report(good, *each) for each in [(2, 0.4), (1, 0.9), (3, float("nan")), (3, None), (2, 0.4)])
    assert not report(bad, 1, 5)
    wait_for(lambda: report(bad, 3, 5), 30, pause=0.1)  # once a worker has seen the four results
    assert not report(bad, 1, 5)
    api.post(f"/v1/jobs/{job_id}/cancel")
