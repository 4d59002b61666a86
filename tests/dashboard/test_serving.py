"""The dashboard's files and the landscape route, without a browser."""

from importlib.resources import files

import numpy as np
import pytest

BRIEF = {"variant": "random", "stop": {"max_evaluations": 10}}


def formula(text):
    return {"type": "expression", "formula": text}


def landscape(api, **request):
    return api.get(f"/v1/jobs/{api.submit(**BRIEF, **request)}/landscape")


def test_the_policy_allows_only_the_services_own_scripts(api):
    policy = dict(rule.split(" ", 1) for rule in api.get("/").headers["Content-Security-Policy"].split("; "))
    assert policy["default-src"] == policy["frame-ancestors"] == "'none'"
    assert policy["script-src"] == policy["connect-src"] == "'self'"


def test_plotly_comes_from_its_package_compressed_and_once(api):
    response = api.get("/dashboard/plotly.min.js")
    assert response.content == (files("plotly") / "package_data/plotly.min.js").read_bytes()
    assert response.num_bytes_downloaded < len(response.content) / 2
    assert api.get("/dashboard/plotly.min.js", headers={"If-None-Match": response.headers["ETag"]}).status_code == 304


@pytest.mark.parametrize("accepted", ["identity", "br, gzip;q=0"])
def test_a_client_without_gzip_gets_plain_text(api, accepted):
    assert "Content-Encoding" not in api.get("/", headers={"Accept-Encoding": accepted}).headers


@pytest.mark.parametrize("name", ["missing.js", "js", "%2e%2e/files.py"])
def test_only_the_dashboards_files_are_served(api, name):
    assert api.get(f"/dashboard/{name}").status_code == 404


def test_the_landscape_holds_the_formulas_values_and_where_they_are_feasible(api):
    request = {"objective": formula("x[0] + 10 * x[1]^2"), "bounds": [[-1, 2], [3, 5]], "direction": "maximize"}
    grid = landscape(api, **request, constraints=["x[0] + x[1] <= 4.01"]).json()
    np.testing.assert_allclose([grid["x"], grid["y"]], [np.linspace(-1, 2, 121), np.linspace(3, 5, 121)], atol=1e-12)
    x, y = np.meshgrid(grid["x"], grid["y"])
    np.testing.assert_allclose(grid["values"], x + 10 * y**2)
    assert grid["feasible"] == (x + y <= 4.01).tolist()


def test_a_shifted_benchmark_is_mapped_as_its_job_sees_it(api):
    job = api.run(objective={"type": "benchmark", "name": "sphere", "shift": 3}, dimension=2, seed=1)
    grid = api.get(f"/v1/jobs/{job['id']}/landscape").json()
    row, column = np.unravel_index(np.argmin(grid["values"]), (121, 121))
    assert [grid["x"][column], grid["y"][row]] == pytest.approx(job["best"]["x"], abs=grid["x"][1] - grid["x"][0])
    assert grid["feasible"] is None


def test_axes_follow_a_log_scale_and_whole_numbers_and_failures_are_null(api):
    variables = [
        {"name": "rate", "type": "real", "low": 1e-3, "high": 1e3, "log": True},
        {"name": "n", "type": "integer", "low": 0, "high": 3},
    ]
    grid = landscape(api, objective=formula("rate / n"), variables=variables).json()
    np.testing.assert_allclose(grid["x"], np.geomspace(1e-3, 1e3, 121))
    assert grid["y"] == [0, 1, 2, 3]
    assert grid["values"][:2] == [[None] * 121, grid["x"]]


def test_axes_of_choices_and_of_a_fixed_variable(api):
    variables = [
        {"name": "steel", "type": "categorical", "choices": ["b", "a"]},
        {"name": "size", "type": "real", "low": 7, "high": 7},
    ]
    grid = landscape(api, objective=formula('size * (steel == "a")'), variables=variables).json()
    assert grid == {"x": ["b", "a"], "y": [7], "values": [[0, 7]], "feasible": None}


def test_a_costly_formula_gets_a_coarser_grid(api):
    costly = formula("sum(sin(x[0] * k + x[1]) for k in range(50000))")
    assert 7 <= len(landscape(api, objective=costly, bounds=[[0, 1], [0, 1]]).json()["x"]) < 121


@pytest.mark.parametrize(("objective", "dimension"), [({"type": "external"}, 2), (formula("sum(x)"), 3)])
def test_other_jobs_have_no_landscape(api, objective, dimension):
    response = landscape(api, objective=objective, bounds=[0, 1], dimension=dimension)
    assert (response.status_code, response.json()["code"]) == (409, "no_landscape")


def test_a_callback_is_never_called_to_draw(api, endpoint):
    job = api.run(**BRIEF, objective=endpoint.objective(), bounds=[0, 1], dimension=2)
    assert api.get(f"/v1/jobs/{job['id']}/landscape").status_code == 409
    assert len(endpoint.points) == 10
