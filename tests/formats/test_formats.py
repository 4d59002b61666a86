"""What any release stored opens whole, and its unfinished work goes on."""

import gzip
import json

import pytest

from tests.formats.dump import FOLDER, load
from tests.harness import RedisServer, Service
from tests.samples import benchmark, tell_all


def within(old, new):
    """Later versions may add fields, and round the last digits otherwise."""
    if isinstance(old, dict):
        return all(name in new and within(value, new[name]) for name, value in old.items())
    if isinstance(old, list):
        return len(old) == len(new) and all(map(within, old, new))
    return new == (pytest.approx(old, rel=1e-9) if isinstance(old, float) else old)


@pytest.mark.parametrize("number", [1])
def test_a_dump_is_read_and_run_to_its_end(tmp_path, number, endpoint):
    sample = json.loads(gzip.decompress((FOLDER / f"format-{number}.json.gz").read_bytes()))
    finished, unfinished = sample["finished"], sample["unfinished"]
    with RedisServer(tmp_path) as redis:
        load(redis.client, sample["keys"])
        with Service(tmp_path, redis_url=redis.url) as service:
            api = service.api
            for path, answer in sample["answers"].items():
                assert within(answer, api.get(path).json()), path
            assert len(api.get("/v1/jobs").json()["jobs"]) == 5
            replayed = api.post("/v1/jobs", json=benchmark(dimension=2), headers={"Idempotency-Key": "k"})
            assert replayed.json()["id"] == finished["succeeded"]

            more = api.post(f"/v1/jobs/{finished['succeeded']}/resume", json={"stop": {"max_evaluations": 900}})
            moved = api.post(f"/v1/jobs/{finished['failed']}/resume", json={"objective": endpoint.objective()})
            tell_all(api, unfinished["told"])
            ids = [more.json()["id"], moved.json()["id"], *(unfinished[name] for name in ("told", "running", "queued"))]
            jobs = [api.finished(job_id) for job_id in ids]
            assert {job["status"] for job in jobs} == {"succeeded"}
            assert [job["evaluations"] for job in jobs] == [900, 200, 120, 300_000, 500]
            experiment = api.get(f"/v1/experiments/{unfinished['experiment']}", headers={"Prefer": "wait=60"}).json()
            assert (experiment["status"], experiment["completed_runs"], experiment["failed_runs"]) == (
                "succeeded",
                4,
                0,
            )
