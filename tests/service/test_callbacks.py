"""Objectives behind an HTTP callback: the protocol, and callbacks that misbehave."""

import base64
import gzip
import itertools
import json
import threading
import time

import pytest
from standardwebhooks import Webhook

from tests.harness import Endpoint, bowl, bowl_reply, free_port, wait_for
from tests.samples import benchmark, on_bowl, outcome, undisturbed
from tests.service.troubles import drip, drip_headers, hang, reset, status

SECRET = "whsec_" + base64.b64encode(b"a key for these tests only").decode()


@pytest.mark.parametrize(
    "options", [{}, {"max_batch": 3}, {"concurrency": 4}, {"mode": "single"}, {"mode": "single", "concurrency": 8}]
)
def test_each_way_of_calling_gives_what_minimize_gives(api, endpoint, options):
    request = on_bowl(endpoint.objective(**options))
    job = api.run(**request)
    assert outcome(api, job) == undisturbed(request)
    assert len(endpoint.points) == 200
    bodies = [json.loads(body) for _, body in endpoint.received]
    assert {body["job_id"] for body in bodies} == {job["id"]}
    assert all(("x" in body) == (options.get("mode") == "single") for body in bodies)
    assert max(len(body.get("points", ())) for body in bodies) <= options.get("max_batch", 200)


def test_exactly_as_many_calls_as_concurrency_are_in_flight(api, endpoint):
    together, in_flight, most = threading.Barrier(4, timeout=60), set(), []

    def answer(call):
        in_flight.add(call)
        most.append(len(in_flight))
        together.wait()
        in_flight.remove(call)
        return bowl_reply(call)

    endpoint.answer = answer
    job = api.run(**on_bowl(endpoint.objective(mode="single", concurrency=4), 48, variant="bfo"))
    assert (job["status"], max(most)) == ("succeeded", 4)


def test_a_single_value_may_be_a_bare_number_or_gzipped(api, endpoint):
    endpoint.answer = lambda call: call.send(200, gzip.compress(b" 1.5\n"), Content_Encoding="gzip")
    assert api.run(**on_bowl(endpoint.objective(mode="single"), 3))["best"]["value"] == 1.5


def test_values_that_are_not_finite_are_failed_evaluations(api, endpoint):
    endpoint.answer = lambda call: call.send(200, b'{"values": [null, NaN, -Infinity, "NaN", -1e999, 0.1]}')
    job = api.run(**on_bowl(endpoint.objective(), 6, variant="bfo"))
    assert (job["status"], job["failed_evaluations"], job["best"]["value"]) == ("succeeded", 5, 0.1)


@pytest.mark.parametrize("mode", ["batch", "single"])
def test_constraints_come_with_the_values(api, endpoint, mode):
    def answer(call):
        rows = [[0.5 - x[0], -1] for x in call.json.get("points") or [call.json["x"]]]
        return bowl_reply(call) | {"constraints": rows if mode == "batch" else rows[0]}

    endpoint.answer = answer
    job = api.run(**on_bowl(endpoint.objective(mode=mode, constraint_count=2)))
    assert job["best"]["value"] == min(bowl(x) for x in endpoint.points if x[0] >= 0.5)


def test_calls_carry_the_headers_and_a_signature_that_are_never_shown(service, api, endpoint):
    endpoint.answer = lambda call: call.send(403, f"no: {call.headers['Authorization'].split()[1]} {SECRET}".encode())
    job = api.run(**on_bowl(endpoint.objective(headers={"Authorization": "Bearer t0p-s3cret"}, secret=SECRET)))
    ((headers, body),) = endpoint.received
    assert Webhook(SECRET).verify(body, headers)["job_id"] == job["id"]
    assert headers["authorization"] == "Bearer t0p-s3cret"
    assert "no: [hidden] [hidden]" in job["error"]["message"]
    refused = api.post("/v1/jobs", json=on_bowl(endpoint.objective(headers={"A": ["t0p-s3cret"]}, secret=SECRET * 99)))
    service.wait_for_output(job["id"])
    for shown in (json.dumps(job), refused.text, service.output):
        assert "t0p-s3cret" not in shown
        assert SECRET[6:20] not in shown


@pytest.mark.parametrize(
    "trouble",
    [hang, drip, drip_headers, reset, status(408), status(429), status(500), status(503)],
    ids=["hang", "drip", "drip headers", "reset", "408", "429", "500", "503"],
)
def test_a_passing_trouble_changes_nothing(api, endpoint, trouble):
    calls = itertools.count()
    endpoint.answer = lambda call: (trouble if next(calls) in (1, 2) else bowl_reply)(call)
    request = on_bowl(endpoint.objective(timeout_seconds=0.5))
    assert outcome(api, api.run(**request)) == undisturbed(request)


def test_retry_after_is_honoured_without_holding_a_worker(service, api, endpoint):
    times = []

    def answer(call):
        times.append(time.monotonic())
        return (status(429, Retry_After=2) if len(times) == 1 else bowl_reply)(call)

    endpoint.answer, store = answer, service.store()
    job_id = api.submit(**on_bowl(endpoint.objective(), 5))
    wait_for(lambda: store.hget(f"bfo:job:{job_id}", "phase") == b"waiting", seconds=30)
    assert api.finished(job_id)["status"] == "succeeded"
    assert times[1] - times[0] >= 2


@pytest.mark.parametrize(
    ("answer", "code", "said"),
    [
        (status(404), "callback_rejected", "HTTP 404 'try later'"),
        (status(302, Location="/elsewhere"), "callback_rejected", "redirects are not followed"),
        (status(503, Retry_After=3600), "callback_unavailable", "asks to wait 3600 s"),
        (lambda call: {"values": [1]}, "callback_invalid_reply", "list of 5, but is a list of 1"),
        (lambda call: {"value": 1}, "callback_invalid_reply", 'Expected {"values": [5 numbers]}'),
        (lambda call: {"values": ["1"] * 5}, "callback_invalid_reply", "but got '1'"),
        (lambda call: {"values": [True] * 5}, "callback_invalid_reply", "but got true"),
        (lambda call: {"values": [1] * 5, "constraints": [[1]] * 5}, "callback_invalid_reply", "constraint_count"),
        (lambda call: b"<html>", "callback_invalid_reply", "not JSON"),
        (lambda call: b"[" * 100_000, "callback_invalid_reply", "nested"),
        (lambda call: b" " * 5_000_000, "callback_invalid_reply", "larger than the limit"),
        (
            lambda call: call.send(200, gzip.compress(b" " * 50_000_000, 1), Content_Encoding="gzip"),
            "callback_invalid_reply",
            "larger than the limit",
        ),
    ],
)
def test_a_wrong_answer_fails_the_job_at_once_and_says_why(api, endpoint, answer, code, said):
    endpoint.answer = answer
    job = api.run(**on_bowl(endpoint.objective(), 5, variant="bfo"))
    assert (job["status"], job["error"]["code"], len(endpoint.received)) == ("failed", code, 1)
    assert said in job["error"]["message"]


def test_a_callback_that_is_not_there_fails_the_job_after_retry_seconds(api):
    job = api.run(**on_bowl({"type": "callback", "url": f"http://127.0.0.1:{free_port()}/", "retry_seconds": 0.5}))
    assert job["error"]["code"] == "callback_unavailable"
    assert "refused" in job["error"]["message"]


def test_a_job_resumed_after_an_outage_repeats_no_evaluation(api, endpoint):
    calls, answered = itertools.count(), []

    def answer(call):
        if next(calls) in (70, 73, 75):
            return call.send(503)
        answered.append(call.json["x"])
        return bowl_reply(call)

    endpoint.answer = answer
    request = on_bowl(endpoint.objective(mode="single", concurrency=4, retry_seconds=0), variant="bfo")
    failed = api.run(**request)
    assert (failed["status"], failed["evaluations"]) == ("failed", len(answered))
    assert failed["best"]["value"] == min(map(bowl, answered))
    with Endpoint() as moved:
        resumed = api.post(f"/v1/jobs/{failed['id']}/resume", json={"objective": moved.objective()}).json()
        assert outcome(api, api.finished(resumed["id"])) == undisturbed(request)
    assert len(answered) + len(moved.points) == 200


def test_a_resume_changes_only_the_fields_given_and_keeps_secrets_at_their_host(api, endpoint):
    def resumed(job, **change):
        body = {"objective": change, "stop": {"max_evaluations": job["evaluations"] + 1}}
        return api.finished(api.post(f"/v1/jobs/{job['id']}/resume", json=body).json()["id"])

    first = api.run(**on_bowl(endpoint.objective(mode="single", headers={"X-Key": "k"}), 1))
    second = resumed(first, timeout_seconds=9)
    assert second["request"]["objective"] == first["request"]["objective"] | {"timeout_seconds": 9}
    assert endpoint.received[1][0]["x-key"] == "k"
    with Endpoint() as moved:
        assert resumed(second, url=moved.url)["request"]["objective"]["mode"] == "single"
    assert "x-key" not in moved.received[0][0]


def test_a_short_header_value_does_not_garble_the_message(api, endpoint):
    endpoint.answer = lambda call: {"values": [0.125]}
    job = api.run(**on_bowl(endpoint.objective(headers={"X-Version": "2"}), 5, variant="bfo"))
    assert "[0.125]}' cannot be used: `values` should be a list of 5" in job["error"]["message"]


def test_replies_count_while_a_call_hangs_and_survive_a_cancel(api, endpoint):
    calls = itertools.count()
    endpoint.answer = lambda call: (hang if next(calls) == 0 else bowl_reply)(call)
    job_id = api.submit(**on_bowl(endpoint.objective(mode="single", concurrency=2), variant="bfo"))
    api.job_when(job_id, lambda job: job["evaluations"] == 49)
    job = api.post(f"/v1/jobs/{job_id}/cancel").json()
    assert job["best"]["value"] <= sorted(map(bowl, endpoint.points))[1]


@pytest.mark.parametrize(("concurrency", "method", "tail"), [(1, "POST", "/cancel"), (2, "DELETE", "")])
def test_a_cancel_hangs_up_on_calls_that_do_not_end(api, endpoint, concurrency, method, tail):
    hung_up = []
    endpoint.answer = lambda call: hung_up.append(call.connection.recv(1))
    job_id = api.submit(**on_bowl(endpoint.objective(concurrency=concurrency, timeout_seconds=3600)))
    wait_for(lambda: len(endpoint.received) == concurrency)
    api.request(method, f"/v1/jobs/{job_id}{tail}")
    wait_for(lambda: hung_up == [b""] * concurrency, seconds=30)
    if tail:
        api.job_when(job_id, lambda job: job["trial_counts"]["running"] == 0)


def test_stuck_callbacks_hold_up_no_other_job(api, endpoint):
    with Endpoint(hang) as stuck:
        stuck_jobs = [api.submit(**on_bowl(stuck.objective())) for _ in range(20)]
        wait_for(lambda: len(stuck.received) == 20)
        assert api.run(**on_bowl(endpoint.objective()))["status"] == "succeeded"
        assert api.run(**benchmark())["status"] == "succeeded"
        assert len(stuck.received) == 20
        for job_id in stuck_jobs:
            api.delete(f"/v1/jobs/{job_id}")


def test_a_call_longer_than_the_lease_is_made_once(api, endpoint):
    endpoint.answer = lambda call: time.sleep(4.5) or bowl_reply(call)
    assert api.run(**on_bowl(endpoint.objective(), 1))["status"] == "succeeded"
    assert len(endpoint.received) == 1


def test_max_seconds_starts_no_further_call(api, endpoint):
    endpoint.answer = lambda call: time.sleep(0.1) or bowl_reply(call)
    job = api.run(**on_bowl(endpoint.objective(mode="single")) | {"stop": {"max_seconds": 0.35}})
    assert job["stop_reason"] == "max_seconds"
    assert job["evaluations"] == len(endpoint.received) <= 4
