import re

from tests.harness import ROOT


def test_the_examples_run(service, monkeypatch, capsys):
    monkeypatch.setenv("BFO_URL", service.url)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL):
        exec(example, names)
    names["client"].close()
    assert r"\begin{" in capsys.readouterr().out
