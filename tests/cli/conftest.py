import signal

import pytest
from typer.testing import CliRunner

from service.cli import app


@pytest.fixture
def bfo(service, tmp_path, monkeypatch):
    """The command in this process, aimed at the shared service. It saves the start of Python for each call."""
    monkeypatch.chdir(tmp_path)
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)}

    def invoke(*arguments, status=0, stdin=None):
        environment = {"BFO_URL": service.url, "BFO_API_KEY": None, "BFO_DEBUG": "1"}
        result = CliRunner().invoke(app, list(map(str, arguments)), stdin, environment, catch_exceptions=False)
        for number, handler in handlers.items():
            signal.signal(number, handler)
        assert result.exit_code == status, result.output
        return result

    return invoke
