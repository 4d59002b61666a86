"""`bfo analyze`: which variables matter, and how."""

from collections.abc import Mapping
from typing import Annotated, Any

from service.cli.display import short_number, short_text
from service.cli.options import AsJson, Connection, JobId, option
from service.cli.terminal import show, show_json, show_table


def analyze(
    job_id: JobId,
    *,
    of: Annotated[str | None, option("NAME", "A goal, a numeric output, or failure.")] = None,
    connection: Connection,
    as_json: AsJson = False,
) -> None:
    """Show which variables matter to a job, and how, as far as its trials can tell."""
    with connection.client() as client:
        analysis = client.analysis(job_id, of)
    show_json(analysis) if as_json else show_analysis(analysis)


def show_analysis(analysis: Mapping[str, Any]) -> None:
    if analysis["fit"] is not None:
        subject = "the logarithm of " * (analysis["scale"] == "log") + analysis["of"]
        count, fit = analysis["trials"], analysis["fit"]
        show(f"A model of {subject} from {count:,} trials has a cross-validated R² of {fit:.2f}.")
    if analysis["warning"]:
        show(f"Warning: {analysis['warning']}.")
    rows = []
    for name, share in analysis["importance"].items():
        points = sorted(analysis["effects"][name], key=lambda point: point["value"])
        if points and points[0]["high"] < points[-1]["low"]:
            ends = [f"{short_number(each['value'])} at {short_text(each['x'])}" for each in (points[0], points[-1])]
        else:
            ends = ["no clear effect by itself", ""]
        rows.append([name, f"{share:.0%}", *ends])
    if rows:
        show_table(["variable", "importance", "lowest on average", "highest"], rows, ["importance"])
