"""Generated requests get no 500, and no answer that the OpenAPI document does not describe."""

import subprocess
import sys
from pathlib import Path

from tests.harness import Service
from tests.samples import on_bowl, small_experiment

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def test_generated_requests_stay_within_the_schema(tmp_path):
    # With no workers nothing calls the URLs that are generated, and the API looks no name up.
    with Service(tmp_path, workers=0) as service:
        api = service.api
        job_id = api.submit(**on_bowl({"type": "external"}))
        experiment_id = api.post("/v1/experiments", json=small_experiment()).json()["id"]
        # Finished, so that no route waits or streams. Deleting is left to the end of this test.
        api.post(f"/v1/jobs/{job_id}/cancel")
        api.post(f"/v1/experiments/{experiment_id}/cancel")
        config = f'[parameters]\njob_id = "{job_id}"\nexperiment_id = "{experiment_id}"\nPrefer = "wait=0"\n'
        (tmp_path / "schemathesis.toml").write_text(config)
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{service.url}/openapi.json"]
        command += ["--checks", CHECKS, "--seed", "1", "--max-examples", "15", "--generation-database", "none"]
        for selection in (["--exclude-method", "DELETE"], ["--include-method", "DELETE"]):
            done = subprocess.run(
                [*command, "--phases", "examples,coverage,fuzzing", *selection],
                cwd=tmp_path,
                capture_output=True,
                text=True,
            )
            assert done.returncode == 0, done.stdout[-6000:] + done.stderr[-2000:]
        assert '"level": "error"' not in service.output
