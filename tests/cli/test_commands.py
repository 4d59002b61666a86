import csv
import io
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import bfo_engine
from tests.harness import BFO, Command, bowl, bowl_reply, environment, free_port, wait_for

FORMULA = [
    "--formula",
    "(x[0]-1)^2 + x[1]^2",
    "--bounds=-5:5",
    "--dimension",
    2,
    "--seed",
    4,
    "--max-evaluations",
    "2e2",
]
NEVER = ["--formula", "sqrt(x[0])", "--bounds=-2:-1,0:1", "--max-evaluations", 5]
EXTERNAL = {"objective": {"type": "external"}, "bounds": [[0, 1]]}


def printed(result):
    return json.loads(result.stdout)


def test_run_submit_and_minimize_agree(bfo, api):
    local = bfo_engine.minimize(formula=FORMULA[1], bounds=[(-5, 5)] * 2, seed=4, max_evaluations=200)
    ran = printed(bfo("run", *FORMULA, "--json", "--history", "history.csv"))
    served = printed(bfo("submit", *FORMULA, "--wait", "--json"))
    assert (ran["best"]["value"], ran["best"]["x"]) == (local.fun, local.x.tolist())
    own = ("id", "created_at", "started_at", "finished_at", "expires_at")
    assert ran | dict.fromkeys(own) == served | dict.fromkeys(own)
    assert Path("history.csv").read_text() == bfo("history", served["id"], "--csv").stdout
    assert repr(local.fun) in bfo("run", *FORMULA).stdout


def test_a_jobs_life(bfo, api):
    job_id = bfo("submit", *FORMULA).stdout.strip()
    events = [json.loads(line) for line in bfo("watch", job_id, "--json").stdout.splitlines()]
    assert events[-1] == printed(bfo("status", job_id, "--json")) == api.job(job_id)
    assert "succeeded, stopped by max_evaluations" in bfo("watch", job_id).stdout
    assert [job["id"] for job in printed(bfo("list", "--limit", 1, "--json"))["jobs"]] == [job_id]
    assert printed(bfo("history", job_id, "--json"))["points"] == api.history(job_id)
    rows = list(csv.DictReader(io.StringIO(bfo("history", job_id, "--csv").stdout)))
    assert [float(row["best"]) for row in rows] == [point["best"] for point in api.history(job_id)]
    assert bfo("history", job_id, "--after", 199).stdout.split()[:5] == ["evaluations", "best", "mean", "spread", "200"]
    more = printed(bfo("resume", job_id, "--max-evaluations", 300, "--wait", "--json"))
    assert (more["evaluations"], more["resumed_from"]) == (300, job_id)
    bfo("delete", job_id)
    assert "nothing has this id" in bfo("status", job_id, status=4).stderr


def test_the_exit_status_follows_the_job(bfo, api):
    assert "every evaluation" in bfo("run", *NEVER, status=1).stdout
    failed = printed(bfo("submit", *NEVER, "--wait", "--json", status=1))
    bfo("status", failed["id"], status=1)
    job_id = api.submit(**EXTERNAL)
    bfo("status", job_id)
    assert printed(bfo("cancel", job_id, "--json"))["status"] == "cancelled"
    bfo("watch", job_id, status=3)


def test_flags_override_a_file_in_any_spelling(bfo):
    text = """
    Objective: {Type: Benchmark, Name: sphere, shift: 3}
    Bounds: [[0, 1], [0, 1], [0, 1]]
    Variant: bfo
    Parameters: {Population: 10, swim-length: 2, swarming: off}
    STOP: {max evaluations: 1e5, target: 1e-8}
    """
    flags = ["--benchmark", "ackley", "--bounds", "-9:9", "--max-evaluations", 30, "-p", "population=12", "--maximize"]
    request = printed(bfo("run", "-", *flags, "--json", stdin=text))["request"]
    assert (request["objective"]["name"], request["objective"]["shift"]) == ("ackley", 3)
    assert (request["bounds"], request["dimension"], request["direction"]) == ([-9, 9], 3, "maximize")
    assert (request["stop"]["max_evaluations"], request["stop"]["target"]) == (30, 1e-8)
    assert [request["parameters"][name] for name in ("population", "swim_length", "swarming")] == [12, 2, False]


def test_named_variables_need_no_file(bfo):
    variables = ["--variable", "rate=1e-4:1:log", "--variable", "n=1:9:integer", "--variable", "steel=no,2"]
    job = printed(bfo("run", "--formula", "rate + n", *variables, "--max-evaluations", 9, "--json"))
    assert job["request"]["variables"] == [
        {"name": "rate", "type": "real", "low": 1e-4, "high": 1, "log": True},
        {"name": "n", "type": "integer", "low": 1, "high": 9, "log": False},
        {"name": "steel", "type": "categorical", "choices": ["no", 2]},
    ]


@pytest.mark.parametrize("command", ["run", "submit"])
def test_a_bad_request_is_shown_field_by_field(bfo, command):
    result = bfo(command, "--benchmark", "rastrign", "--seed", "-1", "--json", status=2)
    assert result.stdout == ""
    _, seed, name = result.stderr.splitlines()
    assert seed.startswith("  seed: ")
    assert name == "  objective/name: unknown benchmark 'rastrign'. Did you mean 'rastrigin'?"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run"], "give a request's FILE"),
        (["run", "missing.json"], "missing.json: No such file"),
        (["run", "--formula", "1", "--bounds", "5"], "--bounds takes LOW:HIGH"),
        (["run", "--formula", "1", "--variable", "a=1"], "--variable takes"),
        (["run", "--benchmark", "sphere", "-p", "population"], "expected NAME=VALUE"),
        (["run", "--benchmark", "sphere", "--history", "no/folder.csv"], "No such file"),
        (["submit", "--benchmark", "sphere", "--parallel", 2], "--parallel goes with --command"),
        (["submit", "--job", "abc"], "--job takes --command"),
        (["list", "--status", "runing"], "Did you mean 'running'"),
        (["list", "--url", "ftp://127.0.0.1"], "not the address of a service"),
    ],
)
def test_a_mistake_is_named(bfo, arguments, message):
    assert message in bfo(*arguments, status=2).stderr


def test_a_service_that_is_down_is_one_line(bfo):
    url = f"http://127.0.0.1:{free_port()}"
    [line] = bfo("submit", *FORMULA, "--wait", "--url", url, status=5).stderr.splitlines()
    assert line.startswith(f"bfo: cannot reach the service at {url}: Connection refused")


def test_names_and_errors_stay_text(bfo, api, endpoint):
    endpoint.answer = lambda call: call.send(400, b"[/bold]\x1b[2J")
    name = "[red]a\x1b]0;b\x07\x9b\n\u202e"
    job = api.run(objective=endpoint.objective(), bounds=[[0, 1]], name=name)
    for result in (bfo("status", job["id"], status=1), bfo("list", "--limit", 1)):
        assert r"[red]a\x1b]0;b\x07\x9b\n\u202e" in result.stdout
        assert result.stdout.replace("\n", "").isprintable()
    assert printed(bfo("status", job["id"], "--json", status=1))["name"] == name


def test_run_calls_a_callback_and_rides_out_its_failures(bfo, endpoint):
    endpoint.answer = lambda call: call.send(503) if len(endpoint.received) == 2 else bowl_reply(call)
    request = json.dumps({"objective": endpoint.objective(concurrency=2), "bounds": [[0, 1]] * 2, "seed": 1})
    job = printed(bfo("run", "-", "--max-evaluations", 60, "--json", stdin=request))
    local = bfo_engine.minimize(bowl, [(0, 1)] * 2, seed=1, max_evaluations=60)
    assert (job["evaluations"], job["best"]["value"]) == (60, local.fun)


def test_ctrl_c_ends_a_run_with_every_value_that_came(tmp_path, endpoint):
    def answer(call):
        if call.json["x"] == [0.5] or len(endpoint.received) > 4:
            endpoint.closing.wait()
        return call.json["x"][0]

    endpoint.answer = answer
    starts = [[0.5], [0.4], [0.1], [0.3], [0.2]]
    objective = endpoint.objective(mode="single", concurrency=2)
    (tmp_path / "job").write_text(json.dumps({"objective": objective, "bounds": [[0, 1]], "initial_points": starts}))
    with Command(tmp_path, "run", "job", "--json") as command:
        wait_for(lambda: len(endpoint.received) == 5)
        assert command.stop(signal.SIGINT) == 130
    job = json.loads(command.output)
    assert (job["status"], job["evaluations"], job["best"]["x"]) == ("cancelled", 3, [0.1])


def test_a_broken_pipe_is_quiet(service):
    reader, writer = os.pipe()
    os.close(reader)
    ended = subprocess.run(
        [*BFO, "list", "--json"], stdout=writer, stderr=subprocess.PIPE, env=environment(url=service.url)
    )
    os.close(writer)
    assert (ended.returncode, ended.stderr) == (141, b"")


def test_help_and_the_http_commands_load_nothing_heavy(service):
    code = """
import sys
from service.cli import app
for line in ("--help", "--version", "submit --benchmark sphere -p population=9 --wait", "list"):
    assert not app(line.split(), standalone_mode=False)
print("loaded:", *{"numba", "celery", "numpy", "redis", "fastapi"} & set(sys.modules))
"""
    output = subprocess.check_output([sys.executable, "-c", code], env=environment(url=service.url), text=True)
    assert "succeeded" in output
    assert output.endswith("loaded:\n")
