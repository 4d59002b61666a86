import asyncio
import threading
import time

import pytest

from bfo_client import AsyncClient, Busy, Client, InvalidRequest, NotFound, UnexpectedAnswer, Unreachable
from tests.client.relay import Exchange, Relay
from tests.harness import free_port

EXTERNAL = {"objective": {"type": "external"}, "bounds": [[-1, 1], [-1, 1]]}


@pytest.fixture
def relay(service):
    with Relay(service.url) as started:
        yield started


@pytest.fixture
def relayed(relay):
    with Client(relay.url) as connected:
        yield connected


def test_a_lost_answer_repeats_nothing(relay, relayed, client):
    def with_a_loss(method, *arguments, **keywords):
        relay.mishaps.append(Exchange.lose_the_answer)
        return method(*arguments, **keywords)

    job = with_a_loss(relayed.submit, EXTERNAL, name="lost once", stop={"max_evaluations": 3})
    trials = with_a_loss(relayed.ask, job, 2).trials
    assert len(trials) + len(client.ask(job, 9).trials) == 3
    with_a_loss(relayed.cancel, job)
    resumed = with_a_loss(relayed.resume, job)
    assert [each.id for each in client.list() if each.name == "lost once"] == [resumed.id, job.id]
    with_a_loss(relayed.delete, resumed)
    with pytest.raises(NotFound):
        client.get(resumed)
    assert len(relay.seen) == 10


def test_the_async_client_tries_again_with_the_same_key(relay, client):
    async def submit():
        async with AsyncClient(relay.url) as other:
            return await other.submit(EXTERNAL)

    relay.mishaps += [Exchange.lose_the_answer, lambda exchange: exchange.reply(502)]
    client.delete(asyncio.run(submit()))
    first, *later = [exchange.headers["Idempotency-Key"] for exchange in relay.seen]
    assert later == [first, first]


def test_retry_after_is_honoured_or_reported(relay, relayed):
    relay.mishaps.append(lambda exchange: exchange.reply(503, headers={"Retry-After": "1"}))
    began = time.monotonic()
    assert relayed.variants()
    assert time.monotonic() - began >= 1
    relay.mishaps.append(lambda exchange: exchange.reply(429, headers={"Retry-After": "3600"}))
    with pytest.raises(Busy) as caught:
        relayed.variants()
    assert (caught.value.status, caught.value.retry_after) == (429, 3600)


def test_a_call_rides_out_a_restart(service):
    with Relay(service.url) as first:
        client = Client(first.url, first_contact_seconds=0)
        expected = client.variants()
    second = []
    restart = threading.Timer(0.3, lambda: second.append(Relay(service.url, first.server_port).__enter__()))
    restart.start()
    try:
        assert client.variants() == expected
    finally:
        restart.join()
        second[0].__exit__()
        client.close()


def test_an_address_that_never_answered_is_given_up_and_its_password_is_not_shown():
    port = free_port()
    with pytest.raises(Unreachable, match=f"at http://127.0.0.1:{port}: "):
        Client(f"user:hidden@127.0.0.1:{port}", first_contact_seconds=0.1, retry_seconds=1e6).variants()


def test_a_broken_stream_is_taken_up_from_its_last_event(relay, relayed, client):
    job = client.submit(EXTERNAL)
    relay.mishaps.append(lambda exchange: exchange.pass_on(until=b"event: progress"))
    states = relayed.watch(job)
    assert not next(states).finished
    client.cancel(job)
    assert [state.status for state in states][-1] == "cancelled"
    first, second = relay.seen
    assert "Last-Event-ID" not in first.headers
    assert int(second.headers["Last-Event-ID"]) >= 1


def test_values_that_cannot_be_told_are_on_the_exception(relay, client):
    def fun(x):
        relay.mishaps += [lambda exchange: None] * 99
        return 0.125

    with Client(relay.url, retry_seconds=0) as impatient, pytest.raises(Unreachable) as caught:
        impatient.minimize(fun, [(0, 1)])
    untold, go_on, _ = caught.value.__notes__
    assert '"value": 0.125' in untold
    client.delete(go_on.split("'")[1])


def test_another_server_is_recognised(relay, relayed):
    relay.mishaps.append(lambda exchange: exchange.reply(200, b"<html>"))
    with pytest.raises(UnexpectedAnswer, match="not this service"):
        relayed.variants()


def test_loopback_is_reached_without_the_proxy_and_with_the_key(relay, service, monkeypatch):
    with Relay(service.url) as proxy:
        for name in ("http_proxy", "HTTP_PROXY", "ALL_PROXY", "BFO_URL"):
            monkeypatch.setenv(name, relay.url if name == "BFO_URL" else proxy.url)
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("BFO_API_KEY", "sesame\n")
        with Client() as client:
            client.variants()
    assert not proxy.seen
    assert relay.seen[0].headers["Authorization"] == "Bearer sesame"


@pytest.mark.parametrize("url", ["ftp://127.0.0.1", "http://", "127.0.0.1:port", "127.0.0.1:99999"])
def test_a_bad_address_is_refused(url):
    with pytest.raises(InvalidRequest, match="write it like"):
        Client(url)
