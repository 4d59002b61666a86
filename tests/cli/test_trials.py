"""`bfo trials`, and `--known` with files as people save them."""

import json
from pathlib import Path

import pytest

from tests.samples import essence

SPACE = ["--variable", "Width=0:2000", "--variable", "ribs=1:9:integer", "--variable", "steel=a,é"]
EXPECTED = [[{"Width": 1.25, "ribs": 3, "steel": "é"}, 0.5], [{"Width": 1500.0, "ribs": 4, "steel": "a"}, None]]
FLAT = [{"value": value, **x} for x, value in EXPECTED]
NESTED = [{"x": x, "value": value, "note": "extra"} for x, value in EXPECTED]


def known(bfo, content, *more, status=0):
    """The results that a job gets from a file; or the message."""
    Path("known").write_bytes(content if isinstance(content, bytes) else content.encode())
    submitted = bfo(
        "submit", "--formula", "ribs", *SPACE, "--max-evaluations", 1, "--known", "known", *more, status=status
    )
    if status:
        return submitted.stderr
    trials = json.loads(bfo("trials", submitted.stdout.strip(), "--json").stdout)["trials"]
    return [[trial["x"], trial["value"]] for trial in trials if trial["origin"] == "known"]


FILES = {
    "plain": "Width,ribs,steel,value\n1.25,3,é,0.5\n1500,4,a,\n",
    "semicolons": "Width;ribs;steel;value\r\n1,25;3;é;0,5\r\n1.500,0;4;a;#N/A\r\n".encode("cp1252"),
    "title, gaps, case, extras": "Runs, by width\n\n,,,\nNotes,VALUE, Steel ,RIBS,width\n"
    '"a,\nb",5e-1,É,3.0,1.25\n,,,,\n,nan,A,4,1 500\n',
    "tabs in UTF-16": "Width\tribs\tsteel\tvalue\n1.25\t3\té\t.5\n1.5E+03\t4\ta\tNULL\n".encode("utf-16"),
    "quoted decimal commas": '\ufeffsep=,\nWidth,ribs,steel,value\n"1,250",3,é,"0,5"\n1500,4,a,\n',
    "two files joined": "Width,ribs,steel,value\n1.25,3,é,0.5\n# rerun\nWidth,ribs,steel,value\n1500,4,a,\n",
    "optuna": ",number,value,datetime_start,duration,params_Width,params_ribs,params_steel,user_attrs_ribs,state\n"
    "0,0,0.5,2026-01-01 10:00:00.1,0 days 00:00:01,1.25,3.0,é,x,COMPLETE\n1,1,,,,1500.0,4.0,a,,FAIL\n"
    "2,2,,,,7.0,,,,FAIL\n3,3,,,,8.0,1.0,a,,RUNNING\n",
    "a frame of result.trials": ",x,status,value,constraints,feasible,origin\n"
    + "".join(f'0,"{x}",{"succeeded" if value else "failed"},{value or ""},[],,suggested\n' for x, value in EXPECTED),
    "json": json.dumps({"trials": NESTED}, indent=2),
    "json lines": "\n".join(map(json.dumps, NESTED)) + "\n\n",
    "flat json": json.dumps(FLAT),
    "json with a note, quoted numbers and loose accents": "// exported\n"
    + json.dumps(NESTED).replace("0.5", '"0.5"').replace("\\u00e9", "e\u0301"),
    "wide letters and loose accents": "Ｗidth,ribs,steel,value\n１．２５,3,e\u0301,0.5\n1500,4,ａ,\n",
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_as_people_save_it_gives_the_same_results(bfo, name):
    assert known(bfo, FILES[name]) == EXPECTED


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ('"1,500",3,a,0.5', "row 3, column 'Width': '1,500' may have a decimal comma or a separator of thousands"),
        ('1.500,3,a,"0,5"', "row 3, column 'Width': '1.500' may have a decimal point"),
        ("1,25,3,a,0,5", "row 3 has 6 cells, and the heading 4"),
        ("1,3,a,5 kg", "row 3, column 'value': '5 kg' is not a number"),
        ("1,3,a,50%", "row 3, column 'value'"),
        ("1,,a,5", "row 3, column 'ribs': it has no finite value"),
        ("1,3,a", "row 3, column 'value': the row ends before it"),
        ('1,3,"a,5\n2,3,a,5', "row 3 has a quotation mark"),
        ("1,3,a,5\n" * 10_001, "limit of 10,000"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_in_doubt_is_refused_with_its_place(bfo, rows, said):
    assert said in known(bfo, f"Title\nWidth,ribs,steel,value\n{rows}\n", status=2)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("Width;ribs;value\n1;2;3\n", "row 1 has no column 'steel'"),
        ("Width,ribs,steel,loss\n1,2,a,3\n", "no column 'value', but 'Width', 'ribs', 'steel', 'loss'"),
        ("Width,ribs,steel,value,Ribs,RIBS,value\n", "columns 4 and 7 are both named 'value'"),
        ("Width,ribs,steel,value,constraint0\n", "`constraint_count` is 0"),
        ("Width,ribs,steel,value,status\n1,2,a,3,so-so\n", "row 2, column 'status'"),
        ('{"x": {}, "value": 1}\n{"x": {}, "val', "line 2 is not valid JSON"),
        (b"PK\x03\x04\xff", "workbook"),
        ("\n", "empty"),
    ],
)
def test_a_file_that_lacks_something_says_what(bfo, content, said):
    assert said in known(bfo, content, status=2)


def test_a_result_outside_the_space_is_left_out_with_a_warning(bfo):
    Path("known").write_text("x0,value\n0.5,-7\n3,-9\n")
    job = json.loads(
        bfo(
            "run",
            "--formula",
            "x[0]",
            "--bounds",
            "0:1",
            "--dimension",
            1,
            "--max-evaluations",
            5,
            "--known",
            "known",
            "--json",
        ).stdout
    )
    assert (job["best"]["value"], job["evaluations"], job["trial_counts"]["succeeded"]) == (-7, 5, 6)
    assert "x[0] is 3.0, outside" in job["warnings"][0]


@pytest.mark.parametrize("form", ["--csv", "--json"])
def test_an_export_comes_back_bit_for_bit_whatever_its_names(bfo, api, form):
    variables = [
        {"name": "value", "type": "real", "low": 1e-9, "high": 1e9, "log": True},
        {"name": "A", "type": "categorical", "choices": ["=1", "'=1", "1", 1, True, "", ' a,"b"\n', "nan", -2.5]},
        {"name": "a", "type": "integer", "low": -5, "high": 5},
        {"name": "constraint0", "type": "real", "low": -1, "high": 1},
    ]
    request = {"objective": {"type": "external", "constraint_count": 1}, "variables": variables, "variant": "random"}
    job_id = api.submit(**request, seed=1)
    results = []
    for number, trial in enumerate(api.ask(job_id, count=45)):
        ending = [{}, {"value": None, "error": "=bad\nline"}, {"stopped": True}][number % 3]
        outputs = {"a": 1, "value": 2, "x.a": 3, "params_A": 4, "State": 5, "constraint1": 6}
        results.append({"id": trial["id"], "value": number / 7, "constraints": [-1 / 3], "outputs": outputs} | ending)
    api.tell(job_id, *results).raise_for_status()
    Path("known").write_bytes(bfo("trials", job_id, form).stdout_bytes)
    Path("job.json").write_text(json.dumps(request))
    again = bfo("submit", "job.json", "--known", "known").stdout.strip()
    before, after = api.trials(job_id)[:45], api.trials(again)[:45]
    assert json.dumps([row[:5] for row in essence(after)]) == json.dumps([row[:5] for row in essence(before)])
    assert after[1]["error"] == "=bad\nline"


def test_a_programs_trials_show_its_outputs_and_why_it_failed_as_text(bfo):
    command = r"""read x; case $x in *'"a"'*) printf 'step 1\n\033]0;x\007no mesh\n' >&2; exit 3;; esac
    printf '%s' '{"value": 2, "outputs": {"\u001b[2J": "\u202eb"}}'"""
    job = json.loads(bfo("submit", "--command", command, "--variable", "steel=a,b", "--json").stdout)
    shown = bfo("trials", job["id"]).stdout
    assert all(character.isprintable() for character in shown.replace("\n", ""))
    assert ("status 3" in shown, r"\u202eb" in shown, r"\x1b[2J" in shown) == (True, True, True)
    assert (
        "step 1\n" in json.loads(bfo("trials", job["id"], "--status", "failed", "--json").stdout)["trials"][0]["error"]
    )
    assert bfo("trials", job["id"], "--best", 5, "--csv").stdout.splitlines()[1].split(",")[1:4] == [
        "succeeded",
        "2.0",
        "b",
    ]
    assert "1 succeeded, 1 failed" in bfo("status", job["id"]).stdout


def test_a_run_that_outlasts_the_time_limit_counts(bfo):
    arguments = ["--bounds", "0:1,0:1", "--max-seconds", 1, "--json"]
    job = json.loads(bfo("submit", "--command", "sleep 2; echo 0.5", *arguments).stdout)
    assert (job["status"], job["evaluations"], job["best"]["value"]) == ("succeeded", 1, 0.5)


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("system_attrs_constraints", '"(-0.5, 2.0)"'),
        ("system_attrs_constraints:a,system_attrs_constraints:b", "-0.5,2"),
    ],
)
def test_optunas_constraints_are_read_and_never_passed_over(bfo, api, heading, cells):
    Path("known").write_text(f"value,params_x0,{heading},state\n1.5,0.25,{cells},COMPLETE\n")
    request = {"objective": {"type": "external", "constraint_count": 2}, "bounds": [[0, 1]]}
    job_id = bfo("submit", "-", "--known", "known", stdin=json.dumps(request)).stdout.strip()
    assert api.trials(job_id)[0]["constraints"] == [-0.5, 2]
    request["objective"]["constraint_count"] = 0
    assert "constraint_count" in bfo("submit", "-", "--known", "known", stdin=json.dumps(request), status=2).stderr


def test_every_kind_of_variable_is_a_flag_and_comes_back_from_its_export(bfo, api):
    flags = ["gap=0.5:3:step=0.1", "size=S,M,L:ordinal", "cooled=boolean", "layers=null,8,[64,32]", "fins=2:12:int"]
    space = [word for flag in flags for word in ("--variable", flag)]
    job = ["--formula", "gap + fins + (layers == null)", *space, "--when", "fins:cooled=true", "--max-evaluations", 20]
    first = json.loads(bfo("submit", *job, "--wait", "--json").stdout)
    gap, size, cooled, layers, fins = first["request"]["variables"]
    assert (gap["step"], size["type"], cooled["type"]) == (0.1, "ordinal", "boolean")
    assert (layers["choices"], fins["when"]) == ([None, 8, [64, 32]], {"cooled": [True]})
    points = [trial["x"] for trial in api.trials(first["id"])]
    assert ({"fins" in x for x in points}, len({str(x["layers"]) for x in points})) == ({True, False}, 3)

    exported = bfo("trials", first["id"], "--csv").stdout
    for text in (exported, exported.replace("true", "TRUE").replace("false", "FALSE").replace("null", "")):
        Path("known").write_text(text)
        second = bfo("submit", *job, "--known", "known").stdout.strip()
        assert [trial["x"] for trial in api.trials(second)[:20]] == points
    assert "[64, 32]" in bfo("trials", first["id"]).stdout
    assert "'fin'" in bfo("run", *job, "--when", "fin:cooled=true", status=2).stderr


def test_a_noisy_job_shows_its_recommended_point(bfo):
    shown = bfo("run", "--benchmark", "quartic", "--dimension", 2, "--noisy", "--max-evaluations", 40).stdout
    assert "±" in next(line for line in shown.splitlines() if "recommended" in line)
