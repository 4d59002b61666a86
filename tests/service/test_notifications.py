"""Server-sent events and webhooks."""

import contextlib
import json
import re
import socket

from standardwebhooks import Webhook

from tests.harness import wait_for
from tests.samples import ENDLESS, benchmark, on_bowl

SECRET = "whsec_c2lnbmluZyBrZXkgZm9yIHRlc3Rz"


def events(response):
    event = {}
    for line in response.iter_lines():
        name, _, value = line.partition(": ")
        if line:
            event[name] = json.loads(value) if name == "data" else value
        elif "retry" not in event:
            yield event
        if not line:
            event = {}


def test_progress_events_come_as_the_job_runs_and_end_with_done(api):
    job_id = api.submit(**ENDLESS)
    with api.stream("GET", f"/v1/jobs/{job_id}/events") as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        stream, seen = (event for event in events(response) if "event" in event), []
        while len({event["data"]["evaluations"] for event in seen}) < 3:
            seen.append(next(stream))
        cancelled = api.post(f"/v1/jobs/{job_id}/cancel").json()
        *progress, done = [*seen, *stream]
    assert {event["event"] for event in progress} == {"progress"}
    assert (done["event"], done["data"]) == ("done", cancelled)
    ids = [int(event["id"]) for event in (*progress, done)]
    assert ids == sorted(set(ids))
    assert api.get(f"/v1/jobs/{job_id}/events", headers={"Last-Event-ID": done["id"]}).status_code == 204


def test_a_stream_resumes_after_the_last_event_and_has_heartbeats(api):
    job_id = api.submit(**on_bowl({"type": "external"}))
    api.post(f"/v1/jobs/{job_id}/ask")
    with api.stream("GET", f"/v1/jobs/{job_id}/events") as response:
        last = next(events(response))
    with api.stream("GET", f"/v1/jobs/{job_id}/events", headers={"Last-Event-ID": last["id"]}) as response:
        stream = events(response)
        assert next(stream) == {"": "heartbeat"}
        api.delete(f"/v1/jobs/{job_id}")
        assert list(stream) == []


def test_500_watchers_share_a_few_connections_to_redis(service, api):
    job_id, store = api.submit(**on_bowl({"type": "external"})), service.store()
    before = len(store.client_list())
    with contextlib.ExitStack() as stack:
        watchers = []
        for _ in range(500):
            connection = stack.enter_context(socket.create_connection(("127.0.0.1", api.base_url.port), timeout=60))
            connection.sendall(f"GET /v1/jobs/{job_id}/events HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
            watchers.append(stack.enter_context(connection.makefile("rb")))
        assert all(b"event: progress\n" in watcher for watcher in watchers)
        assert len(store.client_list()) - before < 25
        api.post(f"/v1/jobs/{job_id}/cancel")
        assert all(b"event: done\n" in watcher for watcher in watchers)


def delivery(api, job_id):
    return api.job_when(job_id, lambda job: job["webhook"]["status"] != "pending")["webhook"]


def test_a_webhook_is_signed_and_retried_until_it_is_taken(api, endpoint):
    endpoint.answer = lambda call: call.send(500 if len(endpoint.received) == 1 else 204)
    job_id = api.submit(**benchmark(webhook={"url": endpoint.url, "secret": SECRET}))
    waiting = api.job_when(job_id, lambda job: job["webhook"]["attempts"] == 1)["webhook"]
    assert (waiting["status"], waiting["last_error"]) == ("pending", "it answered HTTP 500")
    done_id = re.search(r"^id: (.*)", api.get(f"/v1/jobs/{job_id}/events").text, re.MULTILINE)[1]
    assert delivery(api, job_id) == {"status": "delivered", "attempts": 2, "last_error": None, "next_attempt_at": None}
    first, second = (Webhook(SECRET).verify(body, headers) for headers, body in endpoint.received)
    assert first == second == api.job(job_id) | {"type": "job.succeeded", "webhook": None}
    assert len({headers["webhook-id"] for headers, _ in endpoint.received}) == 1
    assert SECRET not in json.dumps(first)
    assert api.get(f"/v1/jobs/{job_id}/events", headers={"Last-Event-ID": done_id}).status_code == 204


def test_a_cancelled_job_has_its_webhook_too_and_410_ends_the_tries(api, endpoint):
    endpoint.answer = lambda call: call.send(410)
    job_id = api.submit(**ENDLESS, webhook={"url": endpoint.url})
    api.post(f"/v1/jobs/{job_id}/cancel")
    assert json.loads(wait_for(lambda: endpoint.received)[0][1])["type"] == "job.cancelled"
    assert (delivery(api, job_id)["status"], len(endpoint.received)) == ("failed", 1)
