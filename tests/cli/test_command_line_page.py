import os
import re
import subprocess
import sys
from pathlib import Path

from tests.harness import ROOT, environment


def test_the_examples_run(service, tmp_path):
    page = (ROOT / "docs/command-line.md").read_text()
    for content, name in re.findall(r"```\w+\n(# (\S+)\n.*?)```", page, re.DOTALL):
        (tmp_path / name).write_text(content)
    script = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL))
    variables = environment(url=service.url) | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    ended = subprocess.run(["sh", "-ec", script], cwd=tmp_path, env=variables, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    assert "failed" not in ended.stderr
    assert 'coated = "yes"' in ended.stdout
    assert (tmp_path / "history.csv").read_text().startswith("evaluations,best")
    assert r"\begin{" in (tmp_path / "table.tex").read_text()
