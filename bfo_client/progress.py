"""A live progress bar for a job or an experiment, on standard error."""

import contextlib
import importlib.util
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any

Show = Callable[[Mapping[str, Any]], None]


def summary(state: Mapping[str, Any]) -> str:
    """The counts and the best value. It holds no text of the user's."""
    if "total_runs" in state:
        parts, failed = [f"{state['completed_runs']:,} of {state['total_runs']:,} runs"], state["failed_runs"]
    else:
        count = state["evaluations"]
        parts, failed = [f"{count:,} evaluation{'s' * (count != 1)}"], state["failed_evaluations"]
    if failed:
        parts.append(f"{failed:,} failed")
    if "hypervolume" in state:
        parts.append(f"hypervolume {state['hypervolume']:.6g}")
    elif best := state.get("best"):
        parts.append(f"best {best['value']:.6g}{'' if best['feasible'] else ' (infeasible)'}")
    return ", ".join(parts)


def has_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


@contextlib.contextmanager
def progress_bar(wanted: bool | None = None) -> Iterator[Show | None]:
    """Gives the function that updates the bar, or None for no bar. By default there is one on a terminal."""
    if not (has_terminal() if wanted is None else wanted):
        yield None
        return
    if importlib.util.find_spec("rich") is None:  # the client alone does not bring it
        try:
            yield lambda state: print(f"\r{state['progress']:4.0%} {summary(state):60}", end="", file=sys.stderr)
        finally:
            print(file=sys.stderr)
        return
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True, soft_wrap=True)
    bar = progress.Progress(
        progress.SpinnerColumn(),
        progress.BarColumn(bar_width=20),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
        console=console,
        transient=wanted is None,
        redirect_stdout=sys.stdout.isatty(),
    )
    task = bar.add_task("starting", total=1.0)

    def show(state: Mapping[str, Any]) -> None:
        description = "queued" if state["status"] == "queued" else summary(state)
        bar.update(task, completed=state["progress"], description=description)

    with bar:
        yield show
