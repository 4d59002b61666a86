"""A job's trials: listing, exporting, adding, known results, leases and late results."""

import csv
import io
import json
import time

import pytest

from bfo_engine.variants import VARIANTS
from tests.harness import Service, bowl, wait_for
from tests.samples import benchmark, essence, half_bowl, on_bowl, outcome, problem, tell_all, undisturbed

EXTERNAL = {"type": "external"}
FIVE = on_bowl(EXTERNAL, variant="bfo", parameters={"population": 5})


def paged(api, job_id, **query):
    found, token = [], ""
    while token is not None:
        page = api.get(f"/v1/jobs/{job_id}/trials", params=query | {"page_token": token}).raise_for_status().json()
        found, token = found + page["trials"], page["next_page_token"]
    return found


def table(api, job_id):
    exported = api.get(f"/v1/jobs/{job_id}/trials?format=csv").raise_for_status()
    assert exported.headers["content-type"].startswith("text/csv")
    return list(csv.reader(io.StringIO(exported.text, newline="")))


def test_a_trial_holds_all_that_was_told_of_it(api):
    impossible = {"constraints": ["x[0] >= 2"], "evaluate_infeasible": True}
    job_id = api.submit(**FIVE | {"objective": EXTERNAL | {"constraint_count": 1}}, **impossible)
    good, bad, stopped, out = api.ask(job_id, count=4, worker="node-3 ü/\0")
    outputs = {"mass": 0.1 + 0.2, "mesh": "runs/17", "big": 2**70, "nested": {"a": [], "b": {}}}
    api.tell(
        job_id,
        {"id": good["id"], "value": 5e-324, "constraints": [0.5], "outputs": outputs},
        {"id": bad["id"], "error": "no mesh\n"},
        {"id": stopped["id"], "value": -1, "stopped": True},
    ).raise_for_status()
    trials, job = api.trials(job_id), api.job(job_id)
    assert trials[0] == good | {
        "status": "succeeded",
        "value": 5e-324,
        "constraints": [0.5],
        "feasible": False,
        "violation": 0.5 + (2 - good["x"][0]),
        "outputs": outputs,
        "error": None,
        "origin": "suggested",
        "attempts": 1,
        "worker": "node-3 ü/\0",
        "started_at": trials[3]["started_at"],
        "finished_at": trials[1]["finished_at"],
    }
    assert job["created_at"] <= trials[0]["started_at"] <= trials[0]["finished_at"]
    assert [(each["status"], each["error"]) for each in trials[1:]] == [
        ("failed", "no mesh\n"),
        ("stopped", None),
        ("running", None),
        ("waiting", None),
    ]
    assert job["trial_counts"] == dict.fromkeys(("waiting", "running", "succeeded", "failed", "stopped"), 1)
    assert (job["evaluations"], job["failed_evaluations"], job["best"]["value"]) == (3, 1, 5e-324)
    for name in (out["id"], 3):
        assert api.get(f"/v1/jobs/{job_id}/trials/{name}").json() == trials[3] | {"reports": []}
    for name in (5, "00000000-3", "three", "9" * 30):
        problem(api.get(f"/v1/jobs/{job_id}/trials/{name}"), 404)


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_pages_filters_and_orders_agree_with_the_whole_list(api, direction):
    request = on_bowl(EXTERNAL, 60, variant="random", direction=direction, constraints=["x[1] <= 0.5"])
    job_id = api.submit(**request | {"stop": {"max_evaluations": 999}})
    for trial in api.ask(job_id, count=45)[:40]:
        api.tell(job_id, {"id": trial["id"], "value": None if trial["x"][0] < -0.5 else round(trial["x"][0], 1)})
    trials, sign = api.trials(job_id), 1 if direction == "minimize" else -1
    later = ["succeeded", "stopped", "failed", "running", "waiting"]
    ranked = sorted(
        trials, key=lambda each: (later.index(each["status"]), each["violation"] or 0, sign * (each["value"] or 0))
    )
    assert paged(api, job_id, page_size=7) == trials
    assert paged(api, job_id, page_size=7, order="best") == ranked == api.trials(job_id, order="best")
    assert ranked[0]["x"] == api.job(job_id)["best"]["x"]
    for status in later:
        for order, whole in (("number", trials), ("best", ranked)):
            assert paged(api, job_id, page_size=3, status=status, order=order) == [
                each for each in whole if each["status"] == status
            ]
    for query in ("status=done", "order=worst", "page_size=1001", "page_token=(", "format=xls"):
        problem(api.get(f"/v1/jobs/{job_id}/trials?{query}"), 422)


def test_csv_is_exact_and_users_text_stays_text(api):
    variables = [
        {"name": "value", "type": "real", "low": -1, "high": 1},
        {"name": "=cmd", "type": "categorical", "choices": ["@SUM(1)"]},
    ]
    job_id = api.submit(objective=EXTERNAL | {"constraint_count": 1}, variables=variables, stop={"max_evaluations": 2})
    one, other = api.ask(job_id, count=2)
    outputs = {"status": "a;=1", "+x": [1, -2], "ok": True}
    api.tell(job_id, {"id": one["id"], "value": -0.1 - 0.2, "constraints": [-1e-300], "outputs": outputs})
    api.tell(job_id, {"id": other["id"], "value": None, "error": '-2+3\n="x",y'})
    assert table(api, job_id) == [
        ["number", "status", "value", "x.value", "'=cmd", "constraint0", "outputs.status", "'+x", "ok", "error"],
        [
            "0",
            "succeeded",
            repr(-0.1 - 0.2),
            repr(one["x"]["value"]),
            "'@SUM(1)",
            "-1e-300",
            "a;'=1",
            "[1, -2]",
            "true",
            "",
        ],
        ["1", "failed", "", repr(other["x"]["value"]), "'@SUM(1)", "", "", "", "", "'-2+3\n'=\"x\",y"],
    ]


def test_oversized_outputs_and_errors_cost_no_value(api, endpoint):
    extras = {"outputs": {"log": "a" * 5_000_000, "mass": 2}, "error": "e" * 9000}
    endpoint.answer = lambda call: extras | {"value": 1.5}
    called = api.run(**on_bowl(endpoint.objective(mode="single"), 1))
    told = api.submit(**on_bowl(EXTERNAL, 1))
    extras["outputs"]["log"] = "a" * 20_000
    api.tell(told, {"id": api.ask(told)[0]["id"], "value": 1.5, **extras})
    for job in (called, api.finished(told)):
        [trial] = api.trials(job["id"])
        assert (job["best"]["value"], trial["outputs"]["mass"], len(json.dumps(trial)) < 5000) == (1.5, 2, True)
        assert "16 kB" in job["warnings"][0]


@pytest.mark.parametrize("variant", VARIANTS)
def test_an_export_fed_back_is_never_evaluated_again(api, endpoint, variant):
    exported = api.trials(tell_all(api, api.submit(**on_bowl(EXTERNAL, 60, variant=variant)), function=half_bowl)["id"])
    request = on_bowl(endpoint.objective(), 60, variant=variant, known_results=exported)
    job = api.run(**request)
    assert outcome(api, job) == undisturbed(request)
    assert len(endpoint.points) == job["evaluations"] == 60
    assert not [trial for trial in exported if trial["x"] in endpoint.points]
    assert sum(job["trial_counts"].values()) == 120


def test_known_results_are_the_best_at_once_and_are_carried_by_a_resume(api):
    known = [{"x": [0, 0], "value": -1, "outputs": {"run": 7}}, {"x": [9, 0], "value": -2}]
    job = api.post("/v1/jobs", json=benchmark("sphere", 20, bounds=[[-1, 1]] * 2, known_results=known)).json()
    assert (job["best"]["value"], job["evaluations"], job["trial_counts"]["succeeded"]) == (-1, 0, 1)
    assert "1 of `known_results` left out" in job["warnings"][0]
    first = api.trials(api.finished(job["id"])["id"])
    more = api.finished(api.resume(job["id"], stop={"max_evaluations": 30}))
    trials = api.trials(more["id"])
    assert (essence(trials[:21]), trials[0]["outputs"]) == (essence(first), {"run": 7})
    assert ([trial["number"] for trial in trials], more["best"]["value"]) == (list(range(31)), -1)


def test_lists_past_their_limits_are_refused(api):
    rows = [{"x": [0, 0], "value": 1}] * 10_001
    assert "limit of 10,000" in problem(api.post("/v1/jobs", json=FIVE | {"known_results": rows}), 422)["detail"]
    path = f"/v1/jobs/{api.submit(**FIVE)}/trials"
    assert "10000" in problem(api.post(path, json={"trials": rows}), 422)["detail"]
    api.post(path, json={"trials": rows[:9000]}).raise_for_status()
    assert "10,000 added" in problem(api.post(path, json={"trials": rows[:1001]}), 422)["detail"]


@pytest.mark.parametrize("variant", ["adaptive", "bfo"])
def test_an_added_point_comes_next_and_within_the_budget(api, variant):
    job_id = api.submit(**on_bowl(EXTERNAL, 20, variant=variant))
    [first], path, key = api.ask(job_id), f"/v1/jobs/{job_id}/trials", {"Idempotency-Key": "lost answer"}
    body = {"trials": [{"x": [0.3, 0.3]}, {"x": [0, 0], "value": -1}]}
    added = api.post(path, json=body, headers=key).json()
    assert api.post(path, json=body, headers=key).json() == added
    assert [(each["origin"], each["status"]) for each in added["trials"]] == [
        ("added", "waiting"),
        ("known", "succeeded"),
    ]
    wrong = api.post(path, json={"trials": [{"x": [0, 0]}, {"x": [2, 0]}]})
    assert problem(wrong, 422)["errors"][0]["pointer"] == "/trials/1/x"
    [following] = api.ask(job_id)
    assert (following["id"], api.job(job_id)["best"]["value"]) == (added["trials"][0]["id"], -1)
    api.tell(job_id, *({"id": each["id"], "value": bowl(each["x"])} for each in (first, following)))
    job = tell_all(api, job_id)
    assert (job["status"], job["evaluations"], job["trial_counts"]["succeeded"]) == ("succeeded", 20, 21)
    assert api.history(job_id)[-1]["evaluations"] == 20
    assert problem(api.post(path, json=body), 409)["code"] == "finished"
    assert tell_all(api, api.resume(job_id, stop={"max_evaluations": 70}))["trial_counts"]["succeeded"] == 71


def test_a_point_added_to_a_callback_job_is_sent_next(api, endpoint):
    def answer(call):
        if len(endpoint.received) == 2:
            api.post(f"/v1/jobs/{call.json['job_id']}/trials", json={"trials": [{"x": [0.3, 0.3]}]})
            time.sleep(0.01)  # the rest of the evaluation
        return bowl(call.json["x"])

    endpoint.answer = answer
    job = api.run(**on_bowl(endpoint.objective(mode="single"), 30))
    assert (endpoint.points[2], len(endpoint.points), job["best"]["value"]) == ([0.3, 0.3], 30, 0)


def test_a_benchmark_keeps_trials_by_its_budget_and_takes_none(api):
    for request, count in ((benchmark(evaluations=1000), 1000), (benchmark(evaluations=1001), 0)):
        assert api.run(**request)["trial_counts"]["succeeded"] == count
    request = benchmark(evaluations=5000, dimension=3, seed=1, keep_trials=True)
    job = api.run(**request)
    assert outcome(api, job) == undisturbed(request)
    problem(api.post(f"/v1/jobs/{job['id']}/trials", json={"trials": []}), 409)


def test_progress_renews_the_lease_and_is_kept_by_step(api):
    job_id = api.submit(**FIVE)
    kept, lapsing, *_ = api.ask(job_id, count=5, lease_seconds=0.5)
    path = f"/v1/jobs/{job_id}/trials/{kept['id']}"
    for report in (
        {"step": 2, "value": 9, "lease_seconds": 600},
        {"step": 1, "value": "NaN"},
        {"step": 2, "value": 0.1},
        {},
    ):
        assert api.post(f"{path}/progress", json=report).json() == {"stop": False}
    assert wait_for(lambda: api.ask(job_id, count=5))[0] == lapsing
    assert api.get(path).json()["reports"] == [{"step": 1, "value": None}, {"step": 2, "value": 0.1}]
    assert [trial["attempts"] for trial in api.trials(job_id)[:2]] == [1, 2]
    api.post(f"/v1/jobs/{job_id}/cancel")
    assert api.post(f"{path}/progress").json() == {"stop": True}


def test_a_released_trial_is_handed_out_next(api):
    job_id = api.submit(**FIVE)
    trials = api.ask(job_id, count=4)
    assert api.post(f"/v1/jobs/{job_id}/trials/{trials[2]['id']}/release").json()["status"] == "waiting"
    ids = [trial["id"] for trial in trials[1:3]]
    assert api.post(f"/v1/jobs/{job_id}/release", json={"ids": ids}).json() == {"released": 1}
    assert api.ask(job_id, count=2) == trials[1:3]
    problem(api.post(f"/v1/jobs/{job_id}/trials/77/release"), 404)


def test_a_result_after_a_cancel_counts_there_and_in_the_resumed_job(api):
    job_id = api.submit(**FIVE)
    late, _ = api.ask(job_id, count=2)
    api.post(f"/v1/jobs/{job_id}/cancel")
    resumed = api.resume(job_id)
    assert api.tell(job_id, {"id": late["id"], "value": -3}).json() == {"accepted": 1, "done": True}
    for each in (job_id, resumed):
        assert (api.job(each)["best"]["x"], api.job(each)["evaluations"]) == (late["x"], 1)
    assert [trial["number"] for trial in api.ask(resumed, count=5)] == [1, 2, 3, 4]
    assert api.job(job_id)["status"] == "cancelled"


def test_a_value_that_comes_after_the_time_limit_redeems_the_job(api, endpoint):
    endpoint.answer = lambda call: {}
    job_id = api.submit(**FIVE | {"stop": {"max_seconds": 1}}, webhook={"url": endpoint.url})
    [trial] = api.ask(job_id)
    assert api.job_when(job_id, lambda job: job["webhook"]["status"] == "delivered")["status"] == "failed"
    assert api.post(f"/v1/jobs/{job_id}/trials/0/progress").json() == {"stop": False}
    api.tell(job_id, {"id": trial["id"], "value": 0.5})
    job = api.job(job_id)
    assert (job["status"], job["stop_reason"], job["error"], job["best"]["value"]) == (
        "succeeded",
        "max_seconds",
        None,
        0.5,
    )
    assert [(row["evaluations"], row["best"]) for row in api.history(job_id)] == [(1, 0.5)]
    wait_for(lambda: len(endpoint.received) == 2)
    assert [json.loads(body)["type"] for _, body in endpoint.received] == ["job.failed", "job.succeeded"]
    assert len({headers["webhook-id"] for headers, _ in endpoint.received}) == 2


def test_past_the_limit_a_job_goes_on_and_keeps_its_new_bests(tmp_path, endpoint):
    with Service(tmp_path, max_trials=20) as service:
        api = service.api
        requests = [on_bowl(EXTERNAL), on_bowl(endpoint.objective()), benchmark("ackley", 200, dimension=2, seed=1)]
        ids = [api.submit(**request) for request in requests]
        tell_all(api, ids[0])
        for job_id, request in zip(ids, requests, strict=True):
            job, (*expected, every) = api.finished(job_id), undisturbed(request)
            kept = [row for row in every if row[0] < 20 or row[3] < min(each[3] for each in every[: row[0]])]
            assert outcome(api, job) == (*expected, kept)
            assert (job["trial_counts"]["succeeded"], "limit of 20 trials" in job["warnings"][0]) == (len(kept), True)
            api.delete(f"/v1/jobs/{job_id}")
        assert service.store().keys("bfo:job:*") == []
