"""What a job's trials cost as they grow: the time of each request, Redis's memory, and the API's during an export."""

import threading
from collections.abc import Callable

import psutil

from benchmarks.speed.load import hammer, started
from benchmarks.speed.ratios import Measure, compare, heading, milliseconds, number, row
from tests.harness import Api, Service, bowl

BOUNDS = [[-5, 5]] * 10
FEW, MANY = 100, 100_000
TIMED = 50
MEGABYTE = 2**20
_BATCH = 1000


def _tell(api: Api, job_id: str, trials: list[dict[str, object]]) -> None:
    api.tell(job_id, *({"id": trial["id"], "value": bowl(trial["x"])} for trial in trials)).raise_for_status()


def job_at(api: Api, count: int) -> str:
    """A job that has `count` results, and enough waiting trials to time some more."""
    search = {"variant": "random", "parameters": {"population": _BATCH}, "stop": {"max_evaluations": 10**6}}
    job_id, told = api.submit(objective={"type": "external"}, bounds=BOUNDS, **search), 0
    while told < count:
        _tell(api, job_id, asked := api.ask(job_id, count=min(count - told, _BATCH)))
        told += len(asked)
    return job_id


def request_costs(api: Api, job_id: str, count: int) -> dict[str, Measure]:
    port, path = api.base_url.port, f"/v1/jobs/{job_id}"
    out: list[dict[str, object]] = []

    def served(tail: str, requests: int) -> Measure:
        return lambda: 1000 / hammer(port, "GET", path + tail, requests)

    return {
        "a poll": served("", 2000),
        "an ask": milliseconds(lambda: out.extend(api.ask(job_id)), TIMED),
        "a tell": milliseconds(lambda: _tell(api, job_id, [out.pop()]), TIMED),
        "the last page of 50": served(f"/trials?status=succeeded&page_token=a{count - 51:016d}", 200),
        "the page of the best 50": served("/trials?order=best", 200),
    }


def peak_memory(process: psutil.Process, work: Callable[[], object]) -> float:
    """How many megabytes `process` grows by, at most, while `work` is done."""
    before, seen, done = process.memory_info().rss, [], threading.Event()

    def watch() -> None:
        while not done.wait(0.01):
            seen.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        work()
    finally:
        done.set()
        watcher.join()
    return (max(seen, default=before) - before) / MEGABYTE


def export(service: Service, job_id: str, form: str) -> None:
    sizes = []

    def download() -> None:
        with service.api.stream("GET", f"/v1/jobs/{job_id}/trials?format={form}") as response:
            sizes.append(sum(map(len, response.raise_for_status().iter_bytes())) / MEGABYTE)

    times = []
    growth = peak_memory(service.child("api"), lambda: times.append(milliseconds(download, 1)()))
    row(f"an export as `{form}`", f"{sizes[0]:.0f} MB in {times[0] / 1000:.1f} s; the API grows by {growth:.1f} MB")


def report(rounds: int) -> None:
    with started(workers=1, max_trials=2 * MANY) as service:
        api, store = service.api, service.store()
        few = job_at(api, FEW)
        before = store.info("memory")["used_memory"]
        many = job_at(api, MANY)
        stored = (store.info("memory")["used_memory"] - before) / sum(api.job(many)["trial_counts"].values())
        heading("ms for", f"At trial {MANY:,}", f"At trial {FEW}", "Ratio (range)", "Goal")
        late, early = request_costs(api, many, MANY), request_costs(api, few, FEW)
        for name in late:
            compare(name, late[name], early[name], "≤ 1.1", min(rounds, (_BATCH - FEW) // TIMED - 1))
        heading(f"With {MANY:,} trials of {len(BOUNDS)} variables", "Result")
        row("Redis's memory for a trial", f"{number(stored)} bytes")
        for form in ("csv", "jsonl"):
            export(service, many, form)
