import json
import runpy
import sys

from tests.harness import ROOT, Command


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
