"""A job's analysis, and known results that are pasted as a table."""

import json

import pytest

from bfo_client import Client
from bfo_engine import minimize
from tests.harness import Command, bowl
from tests.samples import on_bowl, problem


def test_it_is_that_of_a_local_run_and_calls_nothing(service, api, endpoint, tmp_path):
    request = on_bowl(endpoint.objective(), 40, variant="random")
    job, calls = api.run(**request), len(endpoint.received)
    local = minimize(bowl, request["bounds"], variant="random", max_evaluations=40, seed=request["seed"]).analysis()
    with Client(service.url) as client:
        assert client.analysis(job) == json.loads(json.dumps(local))
    with Command(tmp_path, "analyze", job["id"], url=service.url) as command:
        command.wait_for_output(r"R² of 1.00[\s\S]*x0 +\d\d%")
    assert len(endpoint.received) == calls
    assert problem(api.get(f"/v1/jobs/{job['id']}/analysis?of=mass"), 422)["errors"][0]["pointer"] == "/query/of"


def test_it_follows_the_trials_of_a_formula_and_of_a_pasted_table(api):
    formula = {"type": "expression", "formula": "x[0]"}
    job = api.run(
        objective=formula, bounds=[[0, 1]] * 2, variant="random", stop={"max_evaluations": 5000}, keep_trials=True
    )
    assert api.get(f"/v1/jobs/{job['id']}/analysis").json()["importance"]["x0"] == pytest.approx(1, abs=0.01)
    path = f"/v1/jobs/{api.submit(objective={'type': 'external'}, bounds=[[0, 1]] * 2)}"
    assert api.get(f"{path}/analysis").json()["fit"] is None
    table = "x0\tx1\tValue\r\n" + "".join(f"0,{row}5\t0,{row * 7 % 30:02}\t{row}\r\n" for row in range(10, 40))
    assert len(api.post(f"{path}/trials", json={"table": table}).json()["trials"]) == 30
    assert api.get(f"{path}/analysis").json()["fit"] > 0.9
    assert "no column 'x1'" in problem(api.post(f"{path}/trials", json={"table": "x0,value\n1,2"}), 422)["detail"]
    api.post(f"{path}/cancel")
