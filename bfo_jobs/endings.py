"""What a run's state means for its job's record, wherever the run takes place."""

from bfo_engine.run.driver import Run
from bfo_jobs.models.errors import JobFailure
from bfo_jobs.store.layout import NewFields
from bfo_jobs.text.json_text import encode


def failure_of(run: Run) -> JobFailure | None:
    """The failure of a run that stopped with nothing to show."""
    if run.stop_reason is None or run.evaluations > run.failed_evaluations:
        return None
    if not run.evaluations:
        return JobFailure("no_finite_value", "`max_seconds` passed before any value came; resume the job with more")
    return JobFailure(
        "no_finite_value",
        "every evaluation gave null, NaN or an infinity; check the objective, constraints and bounds",
    )


def error_json(failure: JobFailure) -> str:
    return encode({"code": failure.code, "message": failure.message})


def progress_fields(run: Run) -> NewFields:
    fields: NewFields = {"progress": run.progress, "restarts": run.restarts, "seconds": run.seconds}
    if run.stop_reason:
        fields["stop_reason"] = run.stop_reason
    return fields
