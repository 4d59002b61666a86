"""What `bfo serve` and `bfo worker` do."""

import contextlib
import errno
import json
import shutil
import socket
import time

import httpx

from bfo_jobs.logs import configure_logging
from bfo_jobs.settings import Settings, is_loopback
from bfo_jobs.store.scripts import StoreError, StoreOutdated, StoreUnusable
from bfo_jobs.store.work import Work
from service.serving.embedded_store import embedded_store
from service.serving.supervisor import Child, StartError, Supervisor, python_module

_REDIS_PATIENCE_SECONDS = 5.0
_EXIT_SECONDS = 3.0  # on top of `shutdown_seconds`
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_FIRST_JOB = {"objective": {"type": "benchmark", "name": "rastrigin"}, "dimension": 10}


def serve(settings: Settings) -> None:
    """Raises `StartError`."""
    if not (settings.api_keys or is_loopback(settings.host) or settings.trust_network):
        raise StartError(
            f"on {settings.host} anyone who can reach this machine could run, read and delete jobs; "
            "set BFO_API_KEYS, or pass --trust-network if that is what you want"
        )
    configure_logging(settings)
    with contextlib.ExitStack() as stack:
        listener = stack.enter_context(_listen(settings.host, settings.port))
        store = None if settings.redis_url else stack.enter_context(embedded_store(settings))
        supervisor = stack.enter_context(Supervisor(settings.shutdown_seconds + _EXIT_SECONDS))
        if store:
            settings = settings.model_copy(update={"redis_url": store.url})
            supervisor.start(store.child)
            work = Work(store.url, settings.lease_seconds)
            supervisor.wait_until(lambda: _store_answers(work, supervisor), store.child, store.last_words)
        else:
            _wait_for_redis(settings, supervisor)
        api = Child(
            "API",
            python_module("service.api", str(listener.fileno())),
            settings.environment() | _ONE_THREAD,
            descriptors=[listener.fileno()],
        )
        supervisor.start(api)
        _start_workers(settings, supervisor)
        url = _url(listener)
        supervisor.wait_until(lambda: _api_answers(url), api, lambda: "see the lines above")
        if not supervisor.stopping:
            print(_welcome(settings, url, embedded=store is not None), flush=True)
        supervisor.watch()


def work(settings: Settings) -> None:
    """Raises `StartError`."""
    if not settings.redis_url:
        raise StartError("a worker needs the Redis that the API uses; give --redis-url or BFO_REDIS_URL")
    if not settings.workers:
        raise StartError("a worker needs at least one process; give --concurrency 1 or more")
    configure_logging(settings)
    with Supervisor(settings.shutdown_seconds + _EXIT_SECONDS) as supervisor:
        _wait_for_redis(settings, supervisor)
        _start_workers(settings, supervisor)
        print(f"BFO worker started, with {_processes(settings.workers)}. Ctrl-C stops it.", flush=True)
        supervisor.watch()


def _listen(host: str, port: int) -> socket.socket:
    """The socket outlives the API process, so a request that comes while the API restarts waits and is not refused."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise StartError(f"port {port} on {host} is in use; stop what uses it, or choose one with --port") from None
        reason = str(error.strerror).partition(" (while")[0]
        raise StartError(f"cannot listen on {host!r}, port {port}: {reason}; check --host and --port") from None


def _url(listener: socket.socket) -> str:
    address, port, *_ = listener.getsockname()
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address, address)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _store_answers(work: Work, supervisor: Supervisor) -> bool:
    """Data of an earlier format is first brought to this one."""
    try:
        try:
            work.check()
        except StoreOutdated:
            from bfo_jobs.store.migration import migrate  # it needs the engine, which this process does not otherwise

            migrate(work, lambda: supervisor.stopping)
    except StoreUnusable as error:
        raise StartError(str(error)) from None
    except StoreError:
        return False
    return True


def _wait_for_redis(settings: Settings, supervisor: Supervisor) -> None:
    assert settings.redis_url
    deadline = time.monotonic() + _REDIS_PATIENCE_SECONDS
    try:
        work = Work(settings.redis_url, settings.lease_seconds)
        while not (supervisor.stopping or _store_answers(work, supervisor)):
            if time.monotonic() > deadline:
                place = settings.redis_url.rpartition("@")[2].partition("?")[0]
                raise StartError(f"Redis does not answer at {place}; start it, or correct --redis-url")
            time.sleep(0.2)
    except (TypeError, ValueError, AttributeError):
        raise StartError("the Redis URL has an option after `?` that is not known, or not valid") from None


def _api_answers(url: str) -> bool:
    try:
        return httpx.get(f"{url}/healthz", timeout=0.5, trust_env=False, verify=False).is_success
    except httpx.HTTPError:
        return False


def _start_workers(settings: Settings, supervisor: Supervisor) -> None:
    if not settings.workers:
        return
    environment = settings.environment() | _ONE_THREAD | {"BFO_API_KEYS": ""}
    for queue in ("compute", "wait"):
        supervisor.start(Child(f"{queue} worker", python_module("worker", queue), environment))
    if settings.precompile:
        politely = ["nice", "-n", "19"] if shutil.which("nice") else []
        supervisor.start(Child("compiler", politely + python_module("worker", "compile"), environment, restart=False))


def _processes(count: int) -> str:
    return f"{count} worker process{'' if count == 1 else 'es'}"


def _welcome(settings: Settings, url: str, embedded: bool) -> str:
    key = ' -H "Authorization: Bearer $BFO_API_KEY"' if settings.api_keys else ""
    place = f"in {settings.data_dir}" if embedded else "in Redis"
    lines = [
        f"BFO is ready at {url} with {_processes(settings.workers)}. Jobs are kept {place}.",
        f"The dashboard is at {url}/ and the API's reference at {url}/docs. Try:",
        "",
        f"  curl {url}/v1/jobs{key} -H 'Prefer: wait=60' -d '{json.dumps(_FIRST_JOB)}'",
        "",
    ]
    if not (settings.api_keys or is_loopback(settings.host)):
        lines.append(f"It listens on {settings.host} with no API keys: all who reach it can run, read and delete jobs.")
    return "\n".join([*lines, "Ctrl-C stops it."])
