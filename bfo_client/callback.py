"""A Python function as the endpoint of a `callback` objective."""

import asyncio
import json
import logging
import socket
import threading
import warnings
from collections.abc import Awaitable, Callable, MutableMapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self

from bfo_client.errors import ObjectiveError
from bfo_client.reporting import Reporter
from bfo_client.session import Session
from bfo_core.function import Function, OnError, RunningTrial
from bfo_core.observation import Observation, Shape
from bfo_core.outputs import fitted_error

_Message = MutableMapping[str, Any]
_Receive = Callable[[], Awaitable[_Message]]
_Send = Callable[[_Message], Awaitable[None]]

_MOST_BODY_BYTES = 64 * 1024 * 1024  # above the largest batch that a job within the default limits sends
_MOST_CONCURRENCY = 256
_LONGEST_TIMEOUT_SECONDS = 7 * 86_400

_log = logging.getLogger("bfo_client")


class _Refusal(Exception):
    """Its arguments are a status, a message and, perhaps, more members for the reply."""


class CallbackApp:
    """An ASGI app that answers calls of both modes, at any path. `fun` is called as `minimize` calls it.

    With a `secret`, a call without its signature is refused. When `fun` raises, `on_error="stop"` fails the job with
    the exception's text, and it can be resumed; `"skip"` makes it a failed trial. Both log the traceback.
    `trial.report` goes to the service of `client`.
    """

    def __init__(
        self,
        fun: Callable[[Any], Any],
        *,
        vectorized: bool = False,
        constraint_count: int = 0,
        secret: str | None = None,
        on_error: OnError = "stop",
        client: Session | None = None,
    ) -> None:
        if on_error not in ("stop", "skip"):
            raise ValueError(f"on_error is 'stop' or 'skip', not {on_error!r}")
        if secret == "":
            raise ValueError("the secret is empty; give one, or None to take unsigned calls")
        self._fun, self._vectorized, self._constraint_count = fun, vectorized, constraint_count
        self._secret, self._on_error, self._client = secret, on_error, client
        self._threads = ThreadPoolExecutor(_MOST_CONCURRENCY)

    def objective(self, url: str, **fields: Any) -> dict[str, Any]:
        """A job's `objective` for this app at `url`. One point goes in a call, so each value is stored as it comes."""
        own = {"mode": "batch" if self._vectorized else "single", "constraint_count": self._constraint_count}
        return {"type": "callback", "url": url, **own, "secret": self._secret, **fields}

    async def __call__(self, scope: _Message, receive: _Receive, send: _Send) -> None:
        if scope["type"] != "http":
            return
        loop = asyncio.get_running_loop()
        try:
            if scope["method"] != "POST":
                raise _Refusal(405, "this is an objective's callback; it takes POST")
            headers = {name.decode("latin-1"): value.decode("latin-1") for name, value in scope["headers"]}
            body = await _body(receive)
            status, reply = 200, await loop.run_in_executor(self._threads, self._answer, headers, body, loop)
        except _Refusal as refusal:
            status, reply = refusal.args[0], {"error": refusal.args[1], **dict(*refusal.args[2:])}
        content = json.dumps(reply).encode()
        fields = [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(content))]
        await send({"type": "http.response.start", "status": status, "headers": fields})
        await send({"type": "http.response.body", "body": content})

    def _answer(self, headers: dict[str, str], body: bytes, loop: asyncio.AbstractEventLoop) -> dict[str, Any]:
        if self._secret:
            _verify(self._secret, headers, body)
        elif "origin" in headers:
            raise _Refusal(403, "a web page may not call this function")
        trials, call = _trials(body)
        single, job_id, goals = "x" in call, str(call.get("job_id", "")), call.get("goals")
        shape = Shape(self._constraint_count, tuple(map(str, goals)) if isinstance(goals, list) else ())
        for trial in trials:
            trial.reporter = Reporter(self._client.detached(), job_id, trial.id) if self._client else _report_to_nobody
        function = Function(self._fun, self._vectorized, shape, "stop", loop)
        observations: list[Observation] = []
        for group in [trials] if self._vectorized else [[trial] for trial in trials]:
            try:
                observations += function(group)
            except (Exception, SystemExit) as error:  # noqa: BLE001  (whatever the user's function raises)
                _log.exception("the objective failed at %.200s", [trial.x for trial in group])
                if self._on_error == "stop" or isinstance(error, ObjectiveError):
                    # Not a 5xx, which would be tried again. The batch's earlier values go with it, and are stored.
                    raise _Refusal(
                        422, fitted_error(error), _batch_reply(observations) if observations else {}
                    ) from None
                observations += [Observation.failure(error)] * len(group)
        nothing = (None,) * self._constraint_count
        observations = [each._replace(constraints=each.constraints or nothing) for each in observations]
        return observations[0].as_result() if single else _batch_reply(observations)


def _report_to_nobody(step: float | None, value: float | None) -> bool:
    warnings.warn("`trial.report` reaches no service; give the callback `client=Client(...)`", stacklevel=3)
    return False


def _batch_reply(observations: list[Observation]) -> dict[str, Any]:
    lists: dict[str, list[Any]] = {
        "values": [each.value for each in observations],
        "constraints": [each.constraints for each in observations],
        "outputs": [each.outputs for each in observations],
        "errors": [each.error for each in observations],
    }
    return {name: listed for name, listed in lists.items() if name == "values" or any(listed)}


async def _body(receive: _Receive) -> bytes:
    body = bytearray()
    while True:
        message = await receive()
        body += message.get("body", b"")
        if len(body) > _MOST_BODY_BYTES:
            raise _Refusal(413, f"the call is larger than {_MOST_BODY_BYTES:,} bytes; set the job's `max_batch`")
        if not message.get("more_body"):
            return bytes(body)


def _verify(secret: str, headers: dict[str, str], body: bytes) -> None:
    from standardwebhooks.webhooks import EmptyWebhookSecretError, Webhook, WebhookVerificationError

    try:
        verifier = Webhook(secret)
    except (ValueError, EmptyWebhookSecretError):
        verifier = Webhook(secret.encode())  # as the service reads a secret that is not base64
    try:
        verifier.verify(body, headers, json_parse=False)
    except (WebhookVerificationError, ValueError):
        raise _Refusal(401, "the signature is missing, wrong or old; give the job this endpoint's `secret`") from None


def _trials(body: bytes) -> tuple[list[RunningTrial], dict[str, Any]]:
    """The trials of a call, and all its fields."""
    try:
        call = json.loads(body)
    except (ValueError, RecursionError):
        call = None
    if isinstance(call, dict):
        points = [call["x"]] if "x" in call else call.get("points")
        if isinstance(points, list) and points and all(isinstance(point, list | dict) for point in points):
            ids = [call.get("trial_id")] if "x" in call else call.get("trial_ids")
            if not (isinstance(ids, list) and len(ids) == len(points)):
                ids = [None] * len(points)
            trials = [_trial(str(name or ""), x) for name, x in zip(ids, points, strict=True)]
            return trials, call
    raise _Refusal(400, 'expected {"x": point} or {"points": [point, ...]}')


def _trial(trial_id: str, x: Any) -> RunningTrial:
    number = trial_id.rpartition("-")[2]
    return RunningTrial(trial_id, int(number) if number.isdecimal() and len(number) < 17 else -1, x)


class CallbackServer:
    """Serves an app on loopback, in a thread, until it is closed or the process ends."""

    def __init__(self, app: CallbackApp, port: int = 0) -> None:
        import uvicorn

        listener = socket.create_server(("127.0.0.1", port), backlog=_MOST_CONCURRENCY)
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._app = app
        self.url = f"http://127.0.0.1:{listener.getsockname()[1]}/"
        self._server = uvicorn.Server(uvicorn.Config(app, lifespan="off", log_config=None, access_log=False))
        self._thread = threading.Thread(target=self._server.run, args=([listener],), daemon=True)
        self._thread.start()

    def objective(self, **fields: Any) -> dict[str, Any]:
        """A job's `objective`. A call may take a week, so that a long evaluation is not given up and made again."""
        return self._app.objective(self.url, **{"timeout_seconds": _LONGEST_TIMEOUT_SECONDS} | fields)

    def close(self) -> None:
        """Finish the calls under way, and stop."""
        self._server.should_exit = True
        self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def serve_callback(
    fun: Callable[[Any], Any],
    *,
    vectorized: bool = False,
    constraint_count: int = 0,
    secret: str | None = None,
    on_error: OnError = "stop",
    client: Session | None = None,
    port: int = 0,
) -> CallbackServer:
    """Serve `fun` as a `CallbackApp` on loopback, for a service on this machine."""
    app = CallbackApp(
        fun, vectorized=vectorized, constraint_count=constraint_count, secret=secret, on_error=on_error, client=client
    )
    return CallbackServer(app, port)
