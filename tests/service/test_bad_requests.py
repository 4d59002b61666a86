"""A bad request gets a problem that names the field and the cure, and stores nothing."""

import codecs
import json
import socket

import pytest

from tests.samples import benchmark, outcome, problem

SPHERE = '"objective": {"type": "benchmark", "name": "sphere"}'
EXTERNAL = '"objective": {"type": "external"}'
CALLBACK = '"bounds": [[0, 1]], "objective": {"type": "callback", "url": "http://127.0.0.1:1/"'
REAL = '"name": "a", "type": "real", "low": 0, "high": 1'

BAD = [
    ("", "/objective", "required"),
    ('"objective": "sphere"', "/objective", "benchmark, callback"),
    ('"objective": {"name": "sphere"}', "/objective/type", "required"),
    ('"objective": {"type": "benchmrk"}', "/objective/type", "'benchmark'"),
    ('"objective": {"type": "benchmark", "name": "rastrigen"}', "/objective/name", "'rastrigin'"),
    ('"objective": {"type": "benchmark", "name": "sphere", "instance": 2}', "/objective/instance", "use shift"),
    ('"objective": {"type": "benchmark", "name": "beale"}, "dimension": 3', "/dimension", "2"),
    (f'{SPHERE}, "variant": "bfoo"', "/variant", "'bfo'"),
    (f'{SPHERE}, "dimention": 3', "/dimention", "'dimension'"),
    (f'{SPHERE}, "max_evaluations": 3', "/max_evaluations", "`stop`"),
    (f'{SPHERE}, "parameters": {{"populaton": 3}}', "/parameters/populaton", "'population'"),
    (f'{SPHERE}, "variant": "bfo", "parameters": {{"step": 0}}', "/parameters/step", "greater than 0"),
    (f'{SPHERE}, "bounds": [[0, 1], [5, -5]]', "/bounds/1", "swap"),
    (f'{SPHERE}, "bounds": [[0, Infinity]]', "/bounds/0/1", "finite"),
    (f'{SPHERE}, "bounds": [[0, 1e999]]', "/bounds/0/1", "finite"),
    (f'{SPHERE}, "bounds": [[0, {"9" * 5000}]]', "/bounds/0/1", "finite"),
    (f'{SPHERE}, "bounds": [[-1e308, 1e308]]', "/bounds/0", "overflows"),
    (f'{SPHERE}, "bounds": [[NaN, 1]]', "/bounds/0/0", "finite"),
    (f'{SPHERE}, "bounds": ["NaN", 1]', "/bounds/0", "finite"),
    (f'{SPHERE}, "bounds": [[0, 1, 2]]', "/bounds/0", "pair"),
    (f'{SPHERE}, "bounds": []', "/bounds", "[low, high]"),
    (f'{SPHERE}, "bounds": [[0, 1]], "dimension": 2', "/dimension", "lists 1"),
    (f'{SPHERE}, "dimension": true', "/dimension", "whole number"),
    (f'{SPHERE}, "dimension": 2.5', "/dimension", "whole number"),
    (f'{SPHERE}, "seed": -1', "/seed", "greater than or equal to 0"),
    (f'{SPHERE}, "seed": 9007199254740992', "/seed", "9007199254740991"),
    (f'{SPHERE}, "stop": {{"target": "NaN"}}', "/stop/target", "finite"),
    (f'{SPHERE}, "stop": {{"max_evaluations": 1, "Max-Evaluations": 2}}', "/stop/max_evaluations", "twice"),
    (f'{SPHERE}, "dimension": 2, "initial_points": [[0, 0], [0, 101]]', "/initial_points/1", "x[1] is 101"),
    (f'{SPHERE}, "constraints": ["x[0] <= 2x"]', "/constraints/0", "2*x"),
    (EXTERNAL, "/bounds", "needs `bounds`"),
    (f'{EXTERNAL}, "bounds": [0, 1]', "/dimension", "needs `dimension`"),
    (f'{EXTERNAL}, "bounds": [[0, 1]], "variables": [{{{REAL}}}]', "/variables", "not both"),
    (f'{EXTERNAL}, "variables": [{{{REAL}}}, {{{REAL}}}]', "/variables/1/name", "rename"),
    (f'{EXTERNAL}, "variables": [{{{REAL}, "log": true}}]', "/variables/0/low", "above 0"),
    (f'{EXTERNAL}, "variables": [{{{REAL}}}], "initial_points": [{{}}]', "/initial_points/0", "'a'"),
    (
        '"objective": {"type": "expression", "formula": "x[1]"}, "bounds": [[0, 1]]',
        "/objective/formula",
        "0 to 0",
    ),
    (CALLBACK.replace("http:", "ftp:") + "}", "/objective/url", "http://"),
    (CALLBACK + ', "headers": {"A": "b\\r\\nC: d"}}', "/objective/headers", "one line"),
    (CALLBACK + ', "concurrency": 257}', "/objective/concurrency", "256"),
    (CALLBACK + ', "constraint_count": 1001}', "/objective/constraint_count", "1000"),
    (CALLBACK + ', "timeout_seconds": 1e300}', "/objective/timeout_seconds", "604800"),
    (CALLBACK + ', "headers": {"Host": "b"}}', "/objective/headers", "set by the service"),
    (f'{SPHERE}, "dimension": 10001', "/dimension", "10,000"),
    (f'{SPHERE}, "dimension": 1e15', "/dimension", "10,000"),
    (f'{SPHERE}, "parameters": {{"population": 10001}}', "/parameters/population", "10,000"),
    (f'{SPHERE}, "dimension": 1000, "parameters": {{"population": 2001}}', "/parameters/population", "2,000,000"),
    (f'{SPHERE}, "stop": {{"max_evaluations": 10000000001}}', "/stop/max_evaluations", "10,000,000,000"),
    (f'{SPHERE}, "constraints": ["{"1+" * 10_000}1 <= 1"]', "/constraints/0", "20,000"),
    (f'{SPHERE}, "constraints": ["{"(" * 101}1{")" * 101} <= 1"]', "/constraints/0", "100"),
    (f"{SPHERE} 1", "", "line 1, column 55"),
    (f'{SPHERE}, "seed": 1, "seed": 2', "", "twice"),
    (f'{SPHERE}, "name": "\\ud800"', "", "surrogate"),
    (f'{SPHERE}, "parameters": {"[" * 100_000}{"]" * 100_000}', "", "nested"),
]


def newest(api):
    return [job["id"] for job in api.get("/v1/jobs?page_size=1").json()["jobs"]]


@pytest.mark.parametrize(("members", "pointer", "cure"), BAD, ids=[members[-60:] for members, _, _ in BAD])
def test_names_the_field_and_the_cure(api, members, pointer, cure):
    before = newest(api)
    (error,) = problem(api.post("/v1/jobs", content=f"{{{members}}}"), 422)["errors"]
    assert error["pointer"] == pointer
    assert cure in error["detail"]
    assert newest(api) == before


@pytest.mark.parametrize("body", [b"", b"null", b"[]", b'"text"', b"\xff\xfe\x00", b'{"name": "caf\xe9"}', b"a=1&b=2"])
def test_a_body_that_is_no_object_is_a_problem(api, body):
    assert problem(api.post("/v1/jobs", content=body), 422)["errors"][0]["pointer"] == ""


def test_a_flood_of_mistakes_gets_a_short_answer(api):
    for body in ({f"field{number}": 1 for number in range(100_000)}, benchmark(bounds=[["a", "b"]] * 100_000)):
        assert len(problem(api.post("/v1/jobs", json=body), 422)["errors"]) <= 20


def test_a_declared_length_past_the_limit_is_refused_before_the_body_is_sent(api):
    with socket.create_connection(("127.0.0.1", api.base_url.port), timeout=30) as connection:
        connection.sendall(b"POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9999999999\r\n\r\n")
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_a_chunked_body_past_the_limit_is_refused_without_being_held(service, api):
    process = service.child("api")
    held = []

    def chunks():
        for _ in range(200):
            yield b" " * 2**20
            held.append(process.memory_info().rss)

    assert "4,194,304" in problem(api.post("/v1/jobs", content=chunks()), 413)["detail"]
    assert max(held) - held[0] < 50 * 2**20


CLEAN = benchmark("schwefel-2.22", 300, variant="bfo", seed=1, direction="maximize", parameters={"swim_length": 2})
AS_TYPED = """{"Objective": {"Type": "Benchmark", "NAME": "Schwefel 2.22", "shift": null},\r
 "stop": {"maxEvaluations": 3e2}, "Variant": "BFO", "seed": "1", "direction": "Maximize",\r
 "parameters": {"swim-length": 2.0}, "name": null}\r\n"""


@pytest.mark.parametrize(
    "body",
    [
        AS_TYPED.encode(),
        codecs.BOM_UTF8 + json.dumps(CLEAN).encode(),
        *(json.dumps(CLEAN).encode(encoding) for encoding in ("utf-16", "utf-16-le", "utf-16-be")),
    ],
)
def test_a_body_as_people_save_it_gives_the_same_job(api, body):
    response = api.post("/v1/jobs", content=body, headers={"Content-Type": "application/x-www-form-urlencoded"})
    job, clean = api.finished(response.json()["id"]), api.run(**CLEAN)
    assert (job["request"], outcome(api, job)) == (clean["request"], outcome(api, clean))
