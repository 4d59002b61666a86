"""Brings jobs to the point where a fault should strike."""

import functools
import itertools
import threading

from tests.harness import bowl_reply
from tests.samples import benchmark, undisturbed

LONG = benchmark(evaluations=3_000_000, variant="bfo", dimension=30, seed=9)


@functools.cache
def long_outcome():
    return undisturbed(LONG)


def under_way(api):
    job_id = api.submit(**LONG)
    assert api.job_when(job_id, lambda job: job["evaluations"] > 0)["status"] == "running"
    return job_id


def held_at(endpoint, call_number):
    """Makes one call wait. Returns the events that say that it has come, and that let it go."""
    calls, reached, go_on = itertools.count(), threading.Event(), threading.Event()

    def answer(call):
        if next(calls) == call_number:
            reached.set()
            go_on.wait(120)
        return bowl_reply(call)

    endpoint.answer = answer
    return reached, go_on
