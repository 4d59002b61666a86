import json
import re
import runpy
import shutil
import subprocess
import sys

import pytest

from tests.harness import ROOT, Command, environment


def printed_by(*command):
    return json.loads(subprocess.check_output(command, env=environment() | {"no_proxy": "*"}, timeout=200))


@pytest.mark.skipif(not shutil.which("node"), reason="needs Node.js")
def test_the_callback_in_node_finds_a_zero_of_its_function(service):
    x, y = printed_by("node", ROOT / "examples/callback.js", service.url)["x"]
    assert (x * x + y, x + y * y) == pytest.approx((11, 7), abs=1e-4)


@pytest.mark.skipif(not shutil.which("npm"), reason="needs npm")
def test_a_generated_client_in_typescript_compiles_with_no_casts_and_runs(service, tmp_path):
    folder = shutil.copytree(ROOT / "examples/typescript", tmp_path / "example", ignore=lambda *_: ["node_modules"])
    assert not re.search(
        r"\bas\b|\bany\b|!\.|@ts-", re.sub(r"(//|/\*).*", "", (folder / "ask_and_tell.ts").read_text())
    )
    subprocess.run(["npm", "ci", "--no-audit", "--no-fund"], cwd=folder, check=True)
    variables = environment(url=service.url) | {"no_proxy": "*"}
    done = subprocess.run(["npm", "start"], cwd=folder, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert json.loads(done.stdout.splitlines()[-1])["x"] == pytest.approx([1, -2], abs=0.1)


@pytest.mark.skipif(not shutil.which("jq"), reason="needs jq")
def test_ask_and_tell_from_a_shell_nears_the_optimum(service):
    assert printed_by(ROOT / "examples/ask_and_tell.sh", service.url)["x"] == pytest.approx([1, -2], abs=0.1)


def test_the_tuned_controller_beats_ziegler_and_nichols_within_the_overshoot(api, tmp_path):
    step_response = runpy.run_path(str(ROOT / "examples/pid.py"))["step_response"]
    request = json.loads((ROOT / "examples/pid.json").read_text())
    with Command(tmp_path, ROOT / "examples/pid.py", 0, program=[sys.executable]) as plant:
        request["objective"]["url"] = plant.wait_for_output(r"http://\S+/")[0]
        best = api.run(**request)["best"]
    itae, overshoot = step_response(**best["x"])
    assert (best["value"], best["feasible"]) == (itae, True)
    assert overshoot <= 0.05
    assert itae < 0.5 * step_response(**request["initial_points"][0])[0]
