"""Requests that many tests post, and the results to expect of them."""

from bfo_engine import minimize
from tests.harness import bowl


def essence(trials):
    """What is the same of a run's trials, whoever evaluated them and when."""
    return [[trial[name] for name in ("number", "x", "status", "value", "constraints", "origin")] for trial in trials]


def outcome(api, job):
    """What must be the same however a job was run."""
    assert job["status"] == "succeeded", job
    best = job["best"]
    return best["value"], best["x"], job["evaluations"], api.history(job["id"]), essence(api.trials(job["id"]))


def undisturbed(request, function=bowl):
    """The `outcome` of a request, from `minimize`. A callback or an external objective is taken to be `function`."""
    fields = dict(request)
    objective, stop = fields.pop("objective"), fields.pop("stop", {})
    fun = objective["name"] if objective["type"] == "benchmark" else lambda x: function(x.tolist())
    result = minimize(fun, **fields, **stop)
    return result.fun, result.x.tolist(), result.nfev, result.history, essence(result.trials)


def half_bowl(x):
    """It fails in half of the box."""
    return None if x[0] < 0 else bowl(x)


def benchmark(name="rastrigin", evaluations=500, **fields):
    request = {"objective": {"type": "benchmark", "name": name}, "stop": {"max_evaluations": evaluations}, **fields}
    return without_opening(request)


def without_opening(request):
    """It takes a second, and most tests are about something else."""
    if request.get("variant", "adaptive") != "adaptive":
        return request
    return request | {"parameters": {"expensive": False} | request.get("parameters", {})}


def on_bowl(objective, evaluations=200, *, opening=False, **fields):
    request = {"objective": objective, "bounds": [[-1, 1]] * 2, "stop": {"max_evaluations": evaluations}, "seed": 5}
    return request | fields if opening else without_opening(request | fields)


def small_experiment(runs=6, evaluations=300):
    return {
        "contenders": [{"variant": "bfo"}, {"variant": "pso"}],
        "problems": [{"objective": {"type": "benchmark", "name": "ackley"}, "dimension": 2}],
        "runs": runs,
        "stop": {"max_evaluations": evaluations},
        "seed": 1,
    }


ENDLESS = benchmark(evaluations=10**10, variant="bfo", dimension=30)


def problem(response, status):
    assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json"), (
        response.text
    )
    return response.json()


def tell_all(api, job_id, count=1000, function=bowl):
    """Evaluate an external job to its end."""
    while not (asked := api.post(f"/v1/jobs/{job_id}/ask", json={"count": count}).raise_for_status().json())["done"]:
        results = [{"id": trial["id"], "value": function(trial["x"])} for trial in asked["trials"]]
        api.post(f"/v1/jobs/{job_id}/tell", json={"results": results}).raise_for_status()
    return api.job(job_id)


EPOCHS = 12


def learning_curve(x):
    """Steps and values that level off at `bowl`."""
    return [(step, bowl(x) + 0.3**step) for step in range(1, EPOCHS + 1)]
