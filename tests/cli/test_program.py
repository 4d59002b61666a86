import json
import signal
from pathlib import Path

import psutil
import pytest

import bfo_engine
from service.cli.program_flags import ProgramFlags
from tests.harness import Command, gone, wait_for

FIRST = "tr -d '[]' | cut -d, -f1"  # the value is the first coordinate
SPACE = ["--bounds", "0:1,0:1", "--seed", 3, "--variant", "bfo"]


def observe(command, constraint_count=0, **flags):
    request = {"dimension": 1, "objective": {"constraint_count": constraint_count}}
    return ProgramFlags(command, give_up_after=0, **flags).program(request)([1.0])


def local(**arguments):
    return bfo_engine.minimize(lambda x: x[0], [(0, 1)] * 2, seed=3, variant="bfo", **arguments)


@pytest.mark.parametrize(
    ("output", "constraint_count", "expected"),
    [
        (r"step 1\nloss 9\n0.5\n\n", 0, 0.5),
        (r"\357\273\277-1.5D+02\r\n", 0, -150.0),
        (r"\377 10%%\r\033[32m7\033[0m", 0, 7.0),
        (r'{"step": 1}\n{\n  "value": 2,\n  "extra": {}\n}', 0, 2.0),
        (r'{"value": 2, "constraints": [-1, 3]}', 2, (2.0, [-1.0, 3.0])),
        ("2 -1 3", 2, (2.0, [-1.0, 3.0])),
        ("2,-1", 1, (2.0, [-1.0])),
        ("Infinity", 0, None),
        ("  0.5771964-104", 0, 5.771964e-105),
        ("-.25+101 1.0Q0", 1, (-2.5e100, [1.0])),
        ("0.12E+01-0.34E+00", 1, (1.2, [-0.34])),
        ("-1.#IND00", 0, None),
        ("0x1.8p1", 0, 3.0),
        ("[1] −1.5*^-3", 0, -0.0015),
        ("tensor([2.5], grad_fn=<AddBackward0>)", 0, 2.5),
        ("(np.float64(2.0), [-1, 3])", 2, (2.0, [-1.0, 3.0])),
        (r"\033]0;title\007\033[?25l99\b\b4\033(B\033[m\n\033[?25h", 0, 4.0),
        (r"\377\3765\000\r\000\n\000", 0, 5.0),
        (r'{"value": "1.5D0"}', 0, 1.5),
    ],
)
def test_the_value_comes_from_the_end_of_the_output(output, constraint_count, expected):
    observed = observe(f"printf -- '{output}'", constraint_count)
    assert ((observed.value, list(observed.constraints)) if constraint_count else observed.value) == expected


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("echo 1; echo no licence >&2; exit 3", "exited with status 3: no licence"),
        ("echo 1; echo took 12", "ends with 'took 12'"),
        ("echo 1,5", "ends with '1,5'"),
        ("echo 10-100", "ends with '10-100'"),
        ("echo '*******'", "ends with '*******'"),
        ("echo 1 2", "printed 2 numbers"),
        ("""echo '{"value": true}'""", "expected a real number"),
        ("true", "printed nothing"),
        ("kill -9 $$", "signal 9"),
    ],
)
def test_anything_else_is_a_failed_evaluation_that_is_reported(capsys, command, message):
    observed = observe(command)
    assert (observed.status, message in observed.error) == ("failed", True)
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("output", "patterns", "value", "outputs"),
    [
        (r"mass = 9\nmass = 0.25-101 kg\r\ndone 3", [r"mass = (\S+)"], 2.5e-102, None),
        ("drag: -1.5e-3, lift: 2", [r"([0-9.]+)e", r"lift: (?<lift>\d+)"], -0.0015, {"lift": 2}),
        (r"gain-3.5 on a\r\n", [r"gain-(?P<value>[\d.]+) on (?P<host>\w+)$", "(?P<absent>z)"], 3.5, {"host": "a"}),
        ("loss 0.5", [r"loss (?P<loss>\S+)"], 0.5, {"loss": 0.5}),
    ],
)
def test_a_pattern_finds_the_last_whole_number(output, patterns, value, outputs):
    for stream in (1, 2):
        observed = observe(f"printf '{output}' >&{stream}", result_pattern=patterns)
        assert (observed.value, observed.outputs) == (value, outputs)


def test_a_printed_truth_value_is_no_constraint():
    assert "give b - a" in observe("echo 1 True", 1).error


def test_a_result_file_of_an_earlier_run_is_never_taken(tmp_path):
    flags = {"result_file": f"{tmp_path}/out"}
    assert [observe(f"echo 7 > {tmp_path}/out; echo 1", **flags).value for _ in range(2)] == [7, 7]
    assert "did not write out" in observe("echo 1", **flags).error


def test_a_timeout_kills_the_programs_children_too(tmp_path, capsys):
    assert observe(f"sleep 600 & echo $! > {tmp_path}/child; wait", timeout=0.5).status == "failed"
    assert "timeout of 0.5 s" in capsys.readouterr().err
    child = int((tmp_path / "child").read_text())
    wait_for(lambda: not psutil.pid_exists(child) or gone(psutil.Process(child)))


def test_a_program_gives_the_local_outcome(bfo):
    result = bfo(
        "submit", "--command", f"echo start; {FIRST}", *SPACE, "--max-evaluations", 60, "--parallel", 3, "--json"
    )
    assert json.loads(result.stdout)["best"]["x"] == local(max_evaluations=60).x.tolist()


def test_constraints_and_names_reach_the_job(bfo):
    command = """grep -q '{"steel": "a"}' && echo 1 0.5 || echo 2 -1"""
    result = bfo("submit", "--command", command, "--variable", "steel=a,b", "--constraint-count", 1, "--json")
    assert json.loads(result.stdout)["best"] == {"x": {"steel": "b"}, "value": 2, "feasible": True, "violation": 0}


@pytest.mark.parametrize(
    ("command", "message", "evaluations"), [("./missing", "cannot start", 0), ("false", "first 10 points", 9)]
)
def test_a_command_that_never_works_stops_early(bfo, api, command, message, evaluations):
    errors = bfo("submit", "--command", command, *SPACE, status=1).stderr
    assert message in errors
    job = api.job(errors.split()[2].rstrip("."))
    assert (job["status"], job["evaluations"]) == ("cancelled", evaluations)


def test_it_attaches_to_a_job_and_leaves_it_open(bfo, api):
    job_id = api.submit(objective={"type": "external"}, bounds=[[0, 1]], stop={"max_evaluations": 1})
    bfo("submit", "--job", job_id, "--command", "./missing", status=1)
    assert api.job(job_id)["status"] == "running"
    job_id = api.submit(objective={"type": "external"}, bounds=[[0, 1]], stop={"max_evaluations": 3})
    bfo("submit", "--job", job_id, "--command", "echo 4")
    assert api.job(job_id)["best"]["value"] == 4


@pytest.mark.parametrize(("number", "kept"), [(signal.SIGINT, 2), (signal.SIGTERM, 0)])
def test_ctrl_c_keeps_the_runs_under_way_and_sigterm_kills_them(bfo, api, service, tmp_path, number, kept):
    slow = f"echo $$ >> started; while [ ! -e go ]; do sleep 0.02; done; {FIRST}"
    arguments = ["submit", "--command", slow, *SPACE, "--max-evaluations", 6, "--parallel", 2]
    with Command(tmp_path, *arguments, url=service.url) as command:
        started = Path("started")
        wait_for(lambda: started.exists() and len(started.read_text().split()) == 2)
        command.process.send_signal(number)
        if kept:
            command.wait_for_output("Ctrl-C again")
            Path("go").touch()
        assert command.process.wait(60) == 130
    assert not any(psutil.pid_exists(int(word)) for word in started.read_text().split())
    job = api.job(command.wait_for_output(r"bfo resume (\w+) --command")[1])
    assert (job["status"], job["evaluations"], job["failed_evaluations"]) == ("cancelled", kept, 0)
    resumed = json.loads(bfo("resume", job["id"], "--command", FIRST, "--json").stdout)
    assert resumed["best"]["value"] == local(max_evaluations=6).fun


def test_a_program_reports_by_printing_and_is_ended_when_it_should_stop(bfo, api):
    """A run that is not ended would take ten minutes. The first four are the best."""
    command = """echo >> runs; n=$(wc -l < runs); echo "progress 1 $n"; echo '{"step": 2, "value": '$n'}'
    [ $n -gt 4 ] && sleep 600; echo "progress 3 $n"; echo $n"""
    flags = ["--bounds", "0:1,0:1", "--eager", "--early-stopping", "--max-evaluations", 6, "--json"]
    job = json.loads(bfo("submit", "--command", command, *flags).stdout)
    ends = [(trial["status"], trial["value"]) for trial in api.trials(job["id"])]
    assert ends == [*(("succeeded", value) for value in (1, 2, 3, 4)), ("stopped", 5), ("stopped", 6)]
    assert len(api.get(f"/v1/jobs/{job['id']}/trials/0").json()["reports"]) == 3


def test_more_runs_at_once_than_a_batch_has_get_a_warning(bfo):
    said = bfo("submit", "--command", "echo 1", "--bounds", "0:1,0:1", "--parallel", 6, "--max-evaluations", 6).stderr
    assert "2 of the 6 slots idle" in said
