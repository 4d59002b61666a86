import re

import pytest

from tests.harness import ROOT


def test_the_examples_run(service, monkeypatch, capsys):
    monkeypatch.setenv("BFO_URL", service.url)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL):
        exec(example, names)
    names["client"].close()
    assert r"\begin{" in capsys.readouterr().out


@pytest.mark.parametrize("page", ["pace.md", "scipy-and-optuna.md", "goals.md"])
def test_the_examples_that_need_no_service_run(page):
    names = {}
    for example in re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL):
        exec(example, names)
    assert names["result"].success
