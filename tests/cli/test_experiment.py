import json
from pathlib import Path

import pytest

REQUEST = {
    "contenders": [{"label": "plain", "variant": "bfo"}, {"variant": "random"}],
    "problems": [{"objective": {"type": "benchmark", "name": "sphere"}, "dimension": 2}],
    "runs": 9,
    "stop": {"max_evaluations": 100},
}


def test_an_experiment_is_run_and_reported_in_each_format(bfo, api):
    report = json.loads(bfo("experiment", "-", "--runs", 3, "--json", stdin=json.dumps(REQUEST)).stdout)
    assert [(cell["contender"], len(cell["values"])) for cell in report["cells"]] == [("plain", 3), ("random", 3)]
    [listed] = json.loads(bfo("list", "--experiments", "--limit", 1, "--json").stdout)["experiments"]

    def served(form):
        return api.get(f"/v1/experiments/{listed['id']}/report", params={"format": form}).content

    assert bfo("experiment", "--report", listed["id"]).stdout_bytes == served("markdown")
    assert bfo("experiment", "--report", listed["id"], "--format", "CSV").stdout_bytes == served("csv")
    assert bfo("experiment", "--report", listed["id"], "-o", "table.tex").stdout == ""
    assert Path("table.tex").read_bytes() == served("latex")
    assert "6 of 6" in bfo("watch", listed["id"]).stdout


def test_a_preset_is_started_cancelled_and_deleted(bfo, api):
    name = json.loads(bfo("experiment", "--presets", "--json").stdout)["presets"][0]["name"]
    assert name in bfo("experiment", "--presets").stdout
    started = bfo("experiment", "--preset", name, "--no-wait").stdout.strip()
    assert "cancelled" in bfo("cancel", started).stdout
    assert started in bfo("list", "--experiments", "--status", "cancelled").stdout
    bfo("status", started, status=3)
    bfo("delete", started)
    assert api.get(f"/v1/experiments/{started}").status_code == 404


def test_an_experiment_whose_runs_all_fail_is_a_failure(bfo):
    never = {"objective": {"type": "expression", "formula": "sqrt(x[0])"}, "bounds": [[-2, -1]]}
    request = json.dumps(REQUEST | {"problems": [never], "runs": 1})
    assert "(2 failed)" in bfo("experiment", "-", stdin=request, status=1).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "give one of"),
        (["--preset", "none"], "unknown preset"),
        (["--preset", "none", "--format", "latx"], "Did you mean 'latex'"),
        (["--preset", "none", "--format", "csv", "--json"], "--json prints only JSON"),
        (["--preset", "none", "-o", "no/folder.md"], "there is no folder"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(bfo, arguments, message):
    assert message in bfo("experiment", *arguments, status=2).stderr
