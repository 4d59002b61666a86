"""What the service answers. Each document is the API's JSON as a `dict`, whose members are also attributes."""

from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from bfo_client.errors import JobFailed

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class Document(dict[str, Any]):
    """Members that this version does not know are kept, and are attributes too."""

    _nested: ClassVar[dict[str, type["Document"]]] = {}

    def __init__(self, members: Any = ()) -> None:
        super().__init__(members)
        for name, kind in self._nested.items():
            if isinstance(member := self.get(name), dict):
                self[name] = kind(member)
            elif isinstance(member, list):
                self[name] = [kind(item) for item in member]

    # Hidden from type checkers, so that they still catch a misspelt attribute.
    if not TYPE_CHECKING:

        def __getattr__(self, name):
            try:
                return self[name]
            except KeyError:
                raise AttributeError(f"this {type(self).__name__} has no {name!r}; it has {', '.join(self)}") from None

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]


class Best(Document):
    x: Any  # a list with `bounds`, a dict by name with `variables`; left out in lists
    value: Any  # a float; with `goals`, a list of them
    feasible: bool
    violation: float


class Recommended(Document):
    x: Any  # as in `Best`
    value: float
    standard_error: float


class Failure(Document):
    code: str
    message: str


class Delivery(Document):
    status: Literal["pending", "delivered", "failed"]
    attempts: int
    last_error: str | None
    next_attempt_at: str | None


class TrialCounts(Document):
    waiting: int
    running: int
    succeeded: int
    failed: int
    stopped: int


class Tracked(Document):
    """What jobs and experiments share. Times are ISO 8601 text, in UTC."""

    _nested: ClassVar[dict[str, type[Document]]] = {
        "error": Failure,
        "best": Best,
        "recommended": Recommended,
        "webhook": Delivery,
        "trial_counts": TrialCounts,
    }

    id: str
    name: str | None
    status: Status
    progress: float
    evaluations: int
    stop_reason: str | None
    error: Failure | None
    request: dict[str, Any]  # left out in lists and in progress events
    created_at: str
    started_at: str | None
    finished_at: str | None
    expires_at: str | None

    @property
    def finished(self) -> bool:
        return self.status in ("succeeded", "failed", "cancelled")

    def raise_for_status(self) -> Self:
        """Raise `JobFailed` if it has failed."""
        if self.status == "failed":
            raise JobFailed(self)
        return self


class Job(Tracked):
    variant: str
    seed: int
    failed_evaluations: int
    trial_counts: TrialCounts
    best: Best | None
    recommended: Recommended | None  # under noise
    hypervolume: float  # only with `goals`
    warnings: list[str]
    resumed_from: str | None
    webhook: Delivery | None


class Experiment(Tracked):
    total_runs: int
    completed_runs: int
    failed_runs: int


class JobPage(Document):
    _nested: ClassVar[dict[str, type[Document]]] = {"jobs": Job}

    jobs: list[Job]
    next_page_token: str | None


class ExperimentPage(Document):
    _nested: ClassVar[dict[str, type[Document]]] = {"experiments": Experiment}

    experiments: list[Experiment]
    next_page_token: str | None


class HistoryPoint(Document):
    evaluations: int
    best: float | None
    mean: float | None
    spread: float | None
    hypervolume: float | None  # only with `goals`
    feasible: bool  # only for a job with constraints


class Snapshot(Document):
    evaluations: int
    positions: list[Any]
    dispersed: list[int]
    born: list[int]


class Trial(Document):
    """From `ask`, it has only its `id`, `number` and `x`."""

    id: str
    number: int
    x: Any
    status: Literal["waiting", "running", "succeeded", "failed", "stopped"]
    value: Any  # a float or None; with `goals`, a list of them
    constraints: list[float | None]
    feasible: bool | None
    violation: float | None
    outputs: dict[str, Any]
    error: str | None
    origin: Literal["suggested", "initial", "known", "added"]
    attempts: int
    worker: str | None
    started_at: str | None
    finished_at: str | None
    reports: list[dict[str, float | None]]  # only from `Client.trial`


class Trials(Document):
    _nested: ClassVar[dict[str, type[Document]]] = {"trials": Trial}

    trials: list[Trial]
    done: bool


class Told(Document):
    accepted: int
    done: bool
