"""The client of each release works against this service."""

import io
import subprocess
import sys
import tarfile

import pytest

from bfo_engine import minimize
from tests.harness import ROOT, environment

PROGRAM = """
import bfo_client
from bfo_client import Client, serve_callback
from bfo_client.progress import summary

assert not hasattr(Client, "trials"), bfo_client.__file__
client, run = Client(), {"bounds": [[-1, 1]] * 2, "seed": 5}

def fun(x):
    return None if x[0] < -0.5 else (float(x @ x), [0.1 - x[1]])

first = client.minimize(fun, **run, constraint_count=1, max_evaluations=60, workers=3)
assert client.minimize(fun, constraint_count=1, resume=first.job_id, max_evaluations=80).nfev == 80
with serve_callback(fun, constraint_count=1) as server:
    for mode in ("single", "batch"):
        job = client.submit(run, objective=server.objective(mode=mode), stop={"max_evaluations": 60})
        assert [*client.watch(job)][-1].raise_for_status().best.value == first.fun
job = client.submit(run, objective={"type": "external"})
[trial] = client.ask(job).trials
assert client.tell(job, {trial.id: 1.5}).accepted == 1
assert (client.cancel(job).best.value, client.history(job)[-1].best) == (1.5, 1.5)
assert next(client.list()).id == job.id
client.delete(job)
assert any("hypervolume" in each and summary(each) for each in client.list(limit=10))
print(repr(first.fun))
"""


@pytest.mark.parametrize("release", ["855c2e5"])
def test_a_program_written_against_it(service, tmp_path, release):
    service.api.run(objective={"type": "benchmark", "name": "zdt1"}, stop={"max_evaluations": 5})
    archive = subprocess.run(["git", "archive", release, "bfo_client"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("this checkout does not have the release in its history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(tmp_path, filter="data")
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], cwd=tmp_path, env=environment(url=service.url), capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr

    def fun(x):
        return None if x[0] < -0.5 else (float(x @ x), [0.1 - x[1]])

    assert float(done.stdout) == minimize(fun, [[-1, 1]] * 2, seed=5, constraint_count=1, max_evaluations=60).fun
