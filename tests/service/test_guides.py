"""The tutorial and the how-tos work as they are written."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.harness import ROOT, environment

PRINTED = {
    "tutorial.md": r"evaluations +45[\s\S]*best +\d+\.\d+\n",
    "pace.md": "",
    "how-to/simulator.md": r"evaluations +30[\s\S]*c1 = ",
    "how-to/tuning.md": r"'layers': \(.* 0\.[1-3]",
    "how-to/cluster.md": r"succeeded.*\n.*\nevaluations +12\n",
    "how-to/lab.md": r"^\w+\n$",
    "how-to/several-goals.md": r"\[1\.\d+, 10\.0\]",
    "how-to/scipy-and-optuna.md": "",
    "how-to/paper.md": "cancelled",
}


def test_every_how_to_is_run():
    assert {f"how-to/{page.name}" for page in (ROOT / "docs/how-to").iterdir()} <= PRINTED.keys()


@pytest.mark.parametrize("page", PRINTED)
def test_its_examples_run(service, tmp_path, page):
    """A block that starts with `# name` is a file, and the others are run in order."""
    text, scripts = (ROOT / "docs" / page).read_text(), {"sh": "", "python": ""}
    if "ngspice" in text and not (shutil.which("ngspice") or os.environ.get("CI")):
        pytest.skip("needs ngspice")
    shutil.copy(ROOT / "examples/filter/filter.cir", tmp_path)
    for language, content, name in re.findall(r"^```(\w+)\n((?:# (\S+)\n)?.*?)^```", text, re.DOTALL | re.MULTILINE):
        if name:
            (tmp_path / name).write_text(content)
        elif language in scripts:
            scripts[language] += content
    variables = environment(url=service.url) | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    command = ["sh", "-ec", scripts["sh"]] if scripts["sh"] else [sys.executable, "-c", scripts["python"]]
    ended = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
    assert (ended.returncode, bool(command[-1])) == (0, True), ended.stderr
    assert re.search(PRINTED[page], ended.stdout), ended.stdout
