"""Several goals, through the service."""

import csv
import io

import pytest

from bfo_client import Client, serve_callback
from bfo_engine import minimize
from tests.engine.test_goals import CHEAP, GOALS, RUN, beam
from tests.samples import essence, problem, small_experiment

EXTERNAL = {"type": "external"}


def front_of(api, job_id):
    return api.get(f"/v1/jobs/{job_id}/front").raise_for_status().json()


@pytest.mark.parametrize("pace", ["repeatable", "eager"])
def test_it_is_the_same_by_every_way_in_and_through_a_resume(service, api, pace):
    arguments = RUN | {"pace": pace}
    local = minimize(beam, **arguments, max_evaluations=20)
    with Client(service.url) as client, serve_callback(beam) as server:
        first = client.minimize(beam, **arguments, max_evaluations=14)
        told = client.minimize(beam, **arguments, max_evaluations=20, resume=first.job_id)
        called = api.run(**arguments, objective=server.objective(), stop={"max_evaluations": 20})
        assert client.front(called["id"]) == told.front == local.front
    assert essence(api.trials(called["id"])) == essence(told.trials) == essence(local.trials)
    assert called["best"]["value"] == told.fun == local.fun
    assert api.history(called["id"]) == local.history
    assert called["hypervolume"] == local.history[-1]["hypervolume"] == local.front.hypervolume


def test_formulas_and_benchmarks_have_fronts_trials_and_exports(api):
    formulas = ["x[0]^2 + x[1]", "x[0]"]
    job = api.run(**CHEAP, objective={"type": "expression", "formula": formulas}, stop={"max_evaluations": 300})
    assert front_of(api, job["id"])["points"] == minimize(formula=formulas, **CHEAP, max_evaluations=300).front
    for route, heading in (("front", "mass,stiffness,x0"), ("trials", "number,status,mass,stiffness,x0")):
        text = api.get(f"/v1/jobs/{job['id']}/{route}?format=csv").text
        assert text.startswith(heading)
        assert all(row["stiffness"] == row["x0"] for row in csv.DictReader(io.StringIO(text)))
    masses = [trial["value"][0] for trial in api.trials(job["id"], order="best", page_size=70)]
    assert (len(masses), masses) == (300, sorted(masses))
    assert api.run(**job["request"])["best"] == job["best"]
    long = api.run(objective={"type": "benchmark", "name": "dtlz2"}, stop={"max_evaluations": 200_000}, seed=1)
    assert front_of(api, long["id"])["points"] == minimize("dtlz2", max_evaluations=200_000, seed=1).front


def test_results_count_at_once_and_after_a_cancel(api):
    job_id = api.submit(**CHEAP, objective=EXTERNAL)
    trials = api.ask(job_id, count=6, wait_seconds=60)
    api.tell(
        job_id,
        *({"id": trial["id"], "value": value} for trial, value in zip(trials, [[2, 2], [1, 1], [3, 1]], strict=False)),
    )
    assert [point["value"] for point in front_of(api, job_id)["points"]] == [[1, 1], [2, 2]]
    api.post(f"/v1/jobs/{job_id}/cancel")
    api.tell(job_id, {"id": trials[3]["id"], "value": [0.5, 3]}, {"id": trials[4]["id"], "value": [0, "NaN"]})
    job = api.job(job_id)
    assert (job["best"]["value"], job["failed_evaluations"]) == ([0.5, 3], 1)
    assert [point["value"] for point in front_of(api, job_id)["points"]] == [[0.5, 3]]
    [fault] = problem(api.tell(job_id, {"id": trials[5]["id"], "value": 1}), 422)["errors"]
    assert (fault["pointer"], "'mass', 'stiffness'" in fault["detail"]) == ("/results/0/value", True)
    [listed] = (each for each in api.get("/v1/jobs").json()["jobs"] if each["id"] == job_id)
    assert listed["best"] is None


def test_a_callback_that_gives_one_value_hears_of_the_goals(api, endpoint):
    job = api.run(**RUN, objective=endpoint.objective(mode="single"))
    assert (job["error"]["code"], "[mass, stiffness]" in job["error"]["message"]) == ("callback_invalid_reply", True)


def test_one_goal_looks_as_it_did_and_an_experiment_takes_no_more(api):
    job = api.run(objective={"type": "benchmark", "name": "sphere"}, stop={"max_evaluations": 5})
    assert ("hypervolume" in job, "goals" in job["request"], job["request"]["direction"]) == (False, False, "minimize")
    assert problem(api.get(f"/v1/jobs/{job['id']}/front"), 409)["code"] == "one_goal"
    problem(api.post("/v1/jobs", json={"objective": EXTERNAL, **RUN, "goals": GOALS, "direction": "maximize"}), 422)
    several = small_experiment() | {"problems": [{"objective": {"type": "benchmark", "name": "zdt1"}}]}
    assert "several goals" in problem(api.post("/v1/experiments", json=several), 422)["detail"]
