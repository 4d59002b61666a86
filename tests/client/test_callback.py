import asyncio

import httpx
import pytest
from fastapi import FastAPI

import bfo_engine
from bfo_client import CallbackApp, serve_callback
from tests.harness import bowl

RUN = {"bounds": [[-1, 1], [-1, 1]], "seed": 5, "parameters": {"expensive": False}}


def run(client, objective):
    return client.wait(client.submit(RUN, objective=objective, stop={"max_evaluations": 40}))


@pytest.mark.parametrize("mode", ["single", "batch"])
@pytest.mark.parametrize(
    ("fun", "options", "secret"),
    [
        (bowl, {}, None),
        (lambda x: (bowl(x), [x[0] - 0.1, -1]), {"constraint_count": 2}, "whsec_c2VjcmV0c2VjcmV0c2VjcmV0"),
        (lambda rows: (rows[:, 0], rows[:, 1:]), {"constraint_count": 1, "vectorized": True}, "plain wörds!"),
    ],
)
def test_a_served_function_gives_the_local_outcome(client, fun, options, secret, mode):
    with serve_callback(fun, **options, secret=secret) as server:
        job = run(client, server.objective(mode=mode, concurrency=2)).raise_for_status()
    local = bfo_engine.minimize(fun, **RUN, **options, max_evaluations=40)
    assert (job.best.value, job.best.x) == (local.fun, local.x.tolist())


def test_a_wrong_signature_never_reaches_the_function(client):
    calls = []
    with serve_callback(calls.append, secret="the right one") as server:
        for secret in (None, "a wrong one"):
            error = run(client, server.objective(secret=secret)).error
            assert error.code == "callback_rejected"
            assert "signature" in error.message
    assert not calls


def test_an_exception_fails_the_job_with_its_text_or_is_skipped(client, caplog):
    def fun(x):
        if x[0] > 0:
            raise RuntimeError("no mesh")
        return bowl(x)

    with serve_callback(fun) as server:
        assert "RuntimeError: no mesh" in run(client, server.objective()).error.message
    assert "Traceback" in caplog.text
    with serve_callback(fun, on_error="skip") as server:
        job = run(client, server.objective(mode="batch"))
    local = bfo_engine.minimize(lambda x: None if x[0] > 0 else bowl(x), **RUN, max_evaluations=40)
    assert (job.best.value, job.failed_evaluations) == (local.fun, local.failed_evaluations)


def test_it_can_be_a_route_of_an_app():
    async def fun(x):
        return x["a"] or float("nan")

    app = FastAPI()
    app.add_route("/objective", CallbackApp(fun))

    async def use():
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://localhost") as http:
            reply = await http.post("/objective", json={"points": [{"a": 2}, {"a": 0}]})
            assert reply.json() == {"values": [2, None]}
            return [
                (await http.post("/objective", content=b"{")).status_code,
                (await http.post("/objective", json={"points": [1]})).status_code,
                (await http.post("/objective", json={"x": {"a": 1}}, headers={"Origin": "null"})).status_code,
                (await http.get("/objective")).status_code,
            ]

    assert asyncio.run(use()) == [400, 400, 403, 405]
