"""The opening, conditional variables, known constraints and noise, through the service."""

import functools
import itertools
import json
import zlib

import numpy as np
import pytest

from bfo_engine import minimize
from tests import samples
from tests.harness import Service, bowl, wait_for
from tests.samples import essence, outcome, problem, tell_all, undisturbed

on_bowl = functools.partial(samples.on_bowl, opening=True)

MIXED = {
    "variables": [
        {"name": "gap", "type": "real", "low": 0.5, "high": 3, "step": 0.1},
        {"name": "share", "type": "real", "low": 0, "high": 1},
        {"name": "depth", "type": "categorical", "choices": [None, 4, [8, 2]]},
        {"name": "grade", "type": "ordinal", "choices": ["low", "mid", "high"]},
        {"name": "cooled", "type": "boolean"},
        {"name": "fins", "type": "integer", "low": 2, "high": 12, "step": 2, "when": {"cooled": [True]}},
    ],
    "constraints": ["gap + share <= 2", 'grade >= "mid"'],
    "seed": 3,
}


def design(x):
    if x["share"] > 0.9:
        return None
    return (x["gap"] - 1.9) ** 2 + (x["share"] - 0.4) ** 2 + (x["depth"] is None) + abs(x.get("fins", 5) - 6)


def noisy_bowl():
    """The noise depends on the point and on how often it has come, and so not on the order of the calls."""
    counts = {}

    def function(x):
        key = json.dumps(list(x))
        count = next(counts.setdefault(key, itertools.count()))
        return bowl(x) + 0.1 * np.random.default_rng([zlib.crc32(key.encode()), count]).normal()

    return function


def test_a_mixed_constrained_job_is_the_same_by_every_way_in(api, endpoint):
    local = minimize(design, **MIXED, max_evaluations=48)
    endpoint.answer = lambda call: {"value": design(call.json["x"])}
    request = MIXED | {"stop": {"max_evaluations": 48}}
    called = api.run(**request, objective=endpoint.objective(mode="single", concurrency=3))
    told = tell_all(api, api.submit(**request, objective={"type": "external"}), 3, design)
    for job in (called, told):
        assert essence(api.trials(job["id"])) == essence(local.trials)
        assert (job["request"]["parameters"]["expensive"], job["request"]["evaluate_infeasible"]) == (True, False)
    assert len(endpoint.points) == len({json.dumps(x) for x in endpoint.points}) == 48
    for x in endpoint.points:
        assert (x["gap"] + x["share"] <= 2 + 1e-12, x["grade"] != "low", "fins" in x) == (True, True, x["cooled"])
        assert x["gap"] == round(x["gap"], 1)
    assert api.run(**called["request"] | {"stop": {"max_evaluations": 5}})["status"] == "succeeded"


def test_the_opening_waits_for_the_compute_queue_and_outlives_its_worker(tmp_path, endpoint):
    with Service(tmp_path, lease_seconds=2) as service:
        api, request = service.api, on_bowl(endpoint.objective(mode="single"), 40)
        api.run(**on_bowl(endpoint.objective(), 1))
        compute = wait_for(lambda: service.child("compute").children())[0]
        compute.suspend()
        job_id = api.submit(**request)
        plain = api.run(**request, parameters={"expensive": False})
        assert (plain["evaluations"], api.job(job_id)["evaluations"]) == (40, 0)
        compute.resume()
        api.job_when(job_id, lambda job: job["evaluations"] >= 12)
        compute.kill()
        assert outcome(api, api.finished(job_id)) == undisturbed(request)
        assert len(endpoint.points) == 81


def test_a_resumed_opening_goes_on_as_one_with_the_larger_budget(api, endpoint):
    short = api.run(**on_bowl(endpoint.objective(), 22))
    longer = api.finished(api.resume(short["id"], stop={"max_evaluations": 50}))
    assert outcome(api, longer)[-1] == undisturbed(on_bowl({"type": "external"}, 50))[-1]
    assert len(endpoint.points) == 50


@pytest.mark.parametrize("kind", ["callback", "external"])
def test_impossible_constraints_fail_before_any_evaluation(api, endpoint, kind):
    objective = endpoint.objective() if kind == "callback" else {"type": kind}
    job = api.run(**on_bowl(objective, constraints=["x[0] + x[1] >= 1.5", "x[1] <= 0"]))
    assert (job["error"]["code"], job["evaluations"], endpoint.received) == ("no_feasible_point", 0, [])
    assert "x[1] <= 0" in job["error"]["message"]


def test_an_infeasible_point_cannot_be_added(api):
    job_id = api.submit(**on_bowl({"type": "external"}, constraints=["x[0] <= 0"]))
    refused = api.post(f"/v1/jobs/{job_id}/trials", json={"trials": [{"x": [0.5, 0]}]})
    assert problem(refused, 422)["errors"][0]["pointer"] == "/trials/0/x"
    api.post(f"/v1/jobs/{job_id}/cancel")


def test_a_circle_of_conditions_is_refused(api):
    variables = [{"name": one, "type": "boolean", "when": {other: [True]}} for one, other in ("ab", "ba")]
    refused = api.post("/v1/jobs", json={"objective": {"type": "external"}, "variables": variables})
    assert "circle" in problem(refused, 422)["errors"][0]["detail"]


def test_a_noisy_job_recommends_what_minimize_does_and_keeps_it_when_resumed(api):
    request, function = on_bowl({"type": "external"}, 60, noisy=True), noisy_bowl()
    job = tell_all(api, api.submit(**request), function=function)
    local = minimize(noisy_bowl(), request["bounds"], max_evaluations=60, seed=request["seed"], noisy=True)
    assert job["recommended"] == local.recommended | {"x": local.recommended["x"].tolist()}
    assert bowl(job["recommended"]["x"]) < 0.05

    listed = next(each for each in api.get("/v1/jobs?page_size=1000").json()["jobs"] if each["id"] == job["id"])
    assert listed["recommended"].keys() == {"value", "standard_error"}
    resumed = api.resume(job["id"], stop={"max_evaluations": 100})
    assert api.job(resumed)["recommended"] is not None
    assert tell_all(api, resumed, function=function)["recommended"]["value"] != job["recommended"]["value"]
    assert api.run(**on_bowl({"type": "expression", "formula": "sum(x^2)"}, 30))["recommended"] is None
