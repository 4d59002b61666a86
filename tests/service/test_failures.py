"""A bad point costs one trial, an outage none, and a broken objective few."""

import collections
import itertools
import json
import random
import threading
import time

import pytest

from bfo_client import Client
from bfo_engine import minimize
from tests.harness import Endpoint, bowl, bowl_reply, wait_for
from tests.samples import half_bowl, on_bowl, outcome, problem, tell_all, undisturbed
from tests.service.troubles import hang, reset, status

EXTERNAL = {"type": "external"}


def points_of(call):
    return call.json.get("points") or [call.json["x"]]


def answering(function):
    def answer(call):
        values = list(map(function, points_of(call)))
        return {"values": values} if "points" in call.json else {"value": values[0]}

    return answer


def holed(x):
    return None if x[0] < -0.5 else bowl(x)


@pytest.mark.parametrize("concurrency", [1, 3])
@pytest.mark.parametrize("mode", ["single", "batch"])
@pytest.mark.parametrize(
    ("trouble", "said"), [(status(500), "HTTP 500 'try later'"), (hang, "within 0.5 s"), (reset, "the connection")]
)
def test_a_bad_region_costs_only_its_own_trials(api, endpoint, trouble, said, mode, concurrency):
    endpoint.answer = lambda call: (trouble if None in map(holed, points_of(call)) else bowl_reply)(call)
    objective = endpoint.objective(mode=mode, concurrency=concurrency, timeout_seconds=0.5 if trouble is hang else 60)
    request = on_bowl(objective, 30, initial_points=[[-1, 0], [0, 0], [-0.9, 1]])
    job = api.run(**request)
    assert outcome(api, job) == undisturbed(request, holed)
    sent, trials = collections.Counter(map(tuple, endpoint.points)), api.trials(job["id"])
    assert [trial["attempts"] for trial in trials] == [sent[tuple(trial["x"])] for trial in trials]
    assert all(said in trial["error"] for trial in trials if trial["status"] == "failed")
    if mode == "single":
        assert {(trial["status"], trial["attempts"]) for trial in trials} == {("failed", 3), ("succeeded", 1)}
    ids = {}
    for body in (json.loads(body) for _, body in endpoint.received):
        ids.update(zip(body.get("trial_ids") or [body["trial_id"]], body.get("points") or [body["x"]], strict=True))
    assert ids == {trial["id"]: trial["x"] for trial in trials}


def test_a_point_that_crashes_the_server_takes_no_other_with_it(api, endpoint):
    crashes, in_flight = [], threading.Barrier(3, timeout=60)

    def answer(call):
        began = len(crashes)
        if len(endpoint.received) <= 3:
            in_flight.wait()
        if holed(call.json["x"]) is None:
            time.sleep(0.05)
            crashes.append(call)
        else:
            time.sleep(0.3)  # an evaluation, which a crash cuts short
        return (reset if len(crashes) > began else bowl_reply)(call)

    endpoint.answer = answer
    objective = endpoint.objective(mode="single", concurrency=3, retry_seconds=0)
    job = api.run(**on_bowl(objective, 3, initial_points=[[0, 0], [-1, 0], [0, 1]]))
    assert [trial["status"] for trial in api.trials(job["id"])] == ["succeeded", "failed", "succeeded"]


@pytest.mark.parametrize("concurrency", [1, 8])
def test_a_spell_of_500s_on_every_point_costs_no_trial(api, endpoint, concurrency):
    until = []

    def answer(call):
        if len(endpoint.received) >= 10 and not until:
            until.append(time.monotonic() + 2)
        return (status(500) if until and time.monotonic() < until[0] else bowl_reply)(call)

    endpoint.answer = answer
    request = on_bowl(endpoint.objective(mode="single", concurrency=concurrency), 60, variant="bfo")
    assert outcome(api, api.run(**request)) == undisturbed(request)


def test_each_outage_gets_the_whole_of_retry_seconds(api, endpoint):
    def answer(call):
        if len(endpoint.received) % 4:
            return status(503)(call)
        time.sleep(0.8)  # an evaluation
        return bowl_reply(call)

    endpoint.answer = answer
    job = api.run(**on_bowl(endpoint.objective(mode="single", retry_seconds=1.5, attempts=1), 3))
    assert (job["status"], job["failed_evaluations"]) == ("succeeded", 0)


@pytest.mark.parametrize("budget", [4, 200])
@pytest.mark.parametrize("mode", ["single", "batch"])
def test_an_endpoint_that_never_worked_fails_the_job_and_costs_no_budget(api, endpoint, mode, budget):
    endpoint.answer = status(500)
    failed = api.run(**on_bowl(endpoint.objective(mode=mode, retry_seconds=0.5), budget))
    assert (failed["error"]["code"], failed["evaluations"]) == ("callback_unavailable", 0)
    assert "HTTP 500" in failed["error"]["message"]
    assert len(set(map(tuple, endpoint.points))) <= 30
    endpoint.answer = bowl_reply
    job = api.finished(api.resume(failed["id"]))
    assert (job["status"], job["evaluations"], job["trial_counts"]["succeeded"]) == ("succeeded", budget, budget)


def breaking_after(count):
    calls = itertools.count()
    return lambda x: bowl(x) if next(calls) < count else None


def assert_broken_and_mended(api, failed, evaluate):
    assert (failed["status"], failed["error"]["code"]) == ("failed", "objective_broken")
    assert failed["failed_evaluations"] == failed["evaluations"] - 12 <= 30
    before = api.trials(failed["id"])
    job = evaluate(api.resume(failed["id"]))
    assert (job["status"], job["evaluations"], job["failed_evaluations"]) == ("succeeded", 200, 0)
    trials = api.trials(job["id"])
    assert {trial["status"] for trial in trials} == {"succeeded"}
    assert [trial["x"] for trial in trials[: len(before)]] == [trial["x"] for trial in before]
    assert (len(trials), api.history(job["id"])[-1]["evaluations"]) == (200, 200)


@pytest.mark.parametrize("variant", ["adaptive", "bfo"])
@pytest.mark.parametrize("options", [{"mode": "single"}, {"mode": "single", "concurrency": 4}, {"max_batch": 5}])
def test_a_broken_callback_fails_the_job_soon_and_a_resume_mends_every_trial(api, endpoint, variant, options):
    endpoint.answer = answering(breaking_after(12))
    failed = api.run(**on_bowl(endpoint.objective(**options), variant=variant))
    assert len(endpoint.points) == failed["evaluations"]
    endpoint.answer = bowl_reply
    assert_broken_and_mended(api, failed, api.finished)
    assert len(endpoint.points) == failed["evaluations"] + 200 - 12


def test_so_does_one_that_breaks_into_500s(api, endpoint):
    endpoint.answer = lambda call: (bowl_reply if len(endpoint.received) <= 12 else status(500))(call)
    failed = api.run(**on_bowl(endpoint.objective(mode="single", retry_seconds=0.5)))
    assert "HTTP 500" in failed["error"]["message"]
    endpoint.answer = bowl_reply
    assert_broken_and_mended(api, failed, api.finished)


@pytest.mark.parametrize("variant", ["adaptive", "bfo"])
def test_so_does_a_broken_client_and_again_if_it_is_not_mended(api, variant):
    failed = tell_all(api, api.submit(**on_bowl(EXTERNAL, variant=variant)), 1, breaking_after(12))
    again = tell_all(api, api.resume(failed["id"]), 1, lambda x: None)
    assert_broken_and_mended(api, again, lambda job_id: tell_all(api, job_id))


@pytest.mark.parametrize("variant", ["adaptive", "bfo"])
def test_failures_at_random_or_in_half_of_the_box_are_not_taken_for_that(api, endpoint, variant):
    rng = random.Random(0)
    request = on_bowl(endpoint.objective(mode="single", concurrency=2), 400, variant=variant)
    endpoint.answer = answering(lambda x: None if rng.random() < 0.3 else bowl(x))
    assert api.run(**request)["stop_reason"] == "max_evaluations"
    endpoint.answer = answering(half_bowl)
    assert outcome(api, api.run(**request)) == undisturbed(request, half_bowl)


def test_a_check_that_passes_is_the_same_trial_by_every_way_in(api, endpoint):
    starts = [[0.3, 0.3], *([-1, y / 14] for y in range(14))]
    endpoint.answer = answering(holed)
    for objective in (endpoint.objective(), endpoint.objective(mode="single", concurrency=3), EXTERNAL):
        request = on_bowl(objective, 40, initial_points=starts)
        job = tell_all(api, api.submit(**request), 4, holed) if objective is EXTERNAL else api.run(**request)
        assert outcome(api, job) == undisturbed(request, holed)
        assert api.trials(job["id"])[15]["x"] == [0.3, 0.3]


@pytest.mark.parametrize("mode", ["single", "batch"])
def test_a_reply_may_have_outputs_and_errors_which_show_no_secret(api, endpoint, mode):
    single = {"value": None, "outputs": {"m": 1}, "error": "bad key t0p-s3cret"}
    batch = {"values": [None], "outputs": [single["outputs"]], "errors": [single["error"]]}
    endpoint.answer = lambda call: single if mode == "single" else batch
    job = api.run(**on_bowl(endpoint.objective(mode=mode, headers={"X-Key": "t0p-s3cret"}), 1))
    [trial] = api.trials(job["id"])
    assert (job["error"]["code"], trial["outputs"], trial["error"]) == ("no_finite_value", {"m": 1}, "bad key [hidden]")


@pytest.mark.parametrize("tells_first", [False, True])
@pytest.mark.parametrize("options", [{"mode": "single"}, {"mode": "single", "concurrency": 3}, {"max_batch": 4}])
def test_a_callback_may_accept_trials_and_tell_them_later(api, endpoint, options, tells_first):
    out, most = set(), []

    def answer(call):
        out.add(call.body)
        most.append(len(out))
        if not tells_first:
            call.send(202)
            time.sleep(0.01)  # an evaluation
        ids = call.json.get("trial_ids") or [call.json["trial_id"]]
        out.remove(call.body)
        api.tell(
            call.json["job_id"], *({"id": id_, "value": bowl(x)} for id_, x in zip(ids, points_of(call), strict=True))
        )
        if tells_first:
            call.send(202, {"queued": True})

    endpoint.answer = answer
    request = on_bowl(endpoint.objective(**options), 40)
    assert outcome(api, api.run(**request)) == undisturbed(request)
    assert (len(endpoint.points), max(most) <= options.get("concurrency", 1)) == (40, True)


def test_an_accepted_trial_holds_no_worker_and_is_sent_again_unless_it_reports(service, api, endpoint):
    endpoint.answer = lambda call: call.send(202)
    job_id = api.submit(**on_bowl(endpoint.objective(mode="single", concurrency=2, timeout_seconds=1.5, attempts=2), 2))
    wait_for(lambda: service.store().hget(f"bfo:job:{job_id}", "phase") == b"idle")
    api.post(f"/v1/jobs/{job_id}/trials/0/progress", json={"lease_seconds": 600})
    api.job_when(job_id, lambda job: job["failed_evaluations"])
    problem(api.post(f"/v1/jobs/{job_id}/ask"), 409)
    reporting, silent = api.trials(job_id)
    assert (reporting["attempts"], silent["attempts"], "202" in silent["error"]) == (1, 2, True)
    api.tell(job_id, {"id": reporting["id"], "value": 1})
    assert api.finished(job_id)["status"] == "succeeded"


@pytest.mark.parametrize("concurrency", [1, 3])
def test_a_reply_that_comes_after_a_cancel_is_kept(api, endpoint, concurrency):
    go_on = threading.Event()
    endpoint.answer = lambda call: go_on.wait(60) and bowl_reply(call)
    job_id = api.submit(**on_bowl(endpoint.objective(mode="single", concurrency=concurrency)))
    wait_for(lambda: len(endpoint.received) == concurrency)
    api.post(f"/v1/jobs/{job_id}/cancel")
    time.sleep(1.5)  # the rest of an evaluation, during which the worker learns of the cancel
    go_on.set()
    job = api.job_when(job_id, lambda job: job["evaluations"] == concurrency)
    assert (job["status"], job["best"]["value"]) == ("cancelled", min(map(bowl, endpoint.points)))
    assert len(endpoint.received) == concurrency


def test_an_experiment_takes_bad_points_as_a_job_does(api):
    with Endpoint(lambda call: (status(500) if None in map(holed, points_of(call)) else bowl_reply)(call)) as endpoint:
        problems = [{"objective": endpoint.objective(attempts=1), "bounds": [[-1, 1]] * 2}]
        body = {"contenders": [{"variant": "pso"}], "problems": problems, "runs": 3, "stop": {"max_evaluations": 60}}
        ended = api.post("/v1/experiments", json=body, headers={"Prefer": "wait=60"}).json()
    assert (ended["status"], ended["failed_runs"], ended["evaluations"]) == ("succeeded", 0, 180)


@pytest.mark.parametrize("way", ["callback", "client", "local"])
def test_a_slow_trial_does_not_let_a_broken_objective_burn_its_batch(service, api, endpoint, way):
    calls = itertools.count()

    def fun(x):
        if (call := next(calls)) == 11:
            time.sleep(1.5)  # the last evaluation that got a licence
        return bowl(x) if call < 12 else None

    search = {"variant": "bfo", "parameters": {"population": 150}}
    if way == "callback":
        endpoint.answer = answering(fun)
        job = api.run(**on_bowl(endpoint.objective(mode="single", concurrency=2), **search))
        assert job["error"]["code"] == "objective_broken"
    else:
        with Client(service.url, api_key="") as client, pytest.warns(UserWarning, match="has broken"):
            (client.minimize if way == "client" else minimize)(fun, [(-1, 1)] * 2, **search, workers=2)
    assert next(calls) - 12 <= 30


def test_a_value_told_too_late_replaces_the_failure(api, endpoint):
    endpoint.answer = lambda call: call.send(202) if len(endpoint.received) == 2 else bowl_reply(call)
    job = api.run(**on_bowl(endpoint.objective(mode="single", timeout_seconds=0.5, attempts=1), 8))
    assert job["failed_evaluations"] == 1
    assert api.tell(job["id"], {"id": api.trials(job["id"])[1]["id"], "value": -1}).json()["accepted"] == 1
    job = api.job(job["id"])
    assert (job["evaluations"], job["failed_evaluations"], job["trial_counts"]["succeeded"]) == (8, 0, 8)
    assert job["best"]["value"] == api.history(job["id"])[-1]["best"] == -1
