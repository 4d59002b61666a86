"""Wins and losses, and the distances from the optimum that they come from."""

import math
import statistics
from collections.abc import Sequence
from pathlib import Path

from rich.table import Table

from benchmarks.runs import OURS
from benchmarks.small_budget.optimizers import OPTIMIZERS
from benchmarks.small_budget.suite import PROBLEMS, Results, runs_of

PEERS = [name for name in OPTIMIZERS if name != OURS]

_MARGIN = 0.1
_SOLVED = 1e-8  # nearer than this to the optimum is as good as any other
_WIDEST = 1e4  # of a ratio in the plot
_MARKS = dict(zip(PEERS, (("o", "#0072b2"), ("s", "#e69f00"), ("^", "#009e73")), strict=True))

Regrets = dict[str, dict[str, float]]  # by problem and optimizer


def regrets(results: Results, problems: Sequence[str], batch: int) -> Regrets:
    medians: Regrets = {}
    for name in problems:
        found = min(min(values) for run, values in results.items() if run.problem == name)
        bests = {each: [min(results[run]) for run in runs_of(each, name, batch)] for each in OPTIMIZERS}
        medians[name] = median_regrets(name, bests, found)
    return medians


def median_regrets(problem: str, bests: dict[str, list[float]], found: float) -> dict[str, float]:
    """The median distance from the optimum; where that is not known, from the least value that any run has `found`."""
    least = min(found, known) if (known := PROBLEMS[problem].least) is not None else found
    return {each: max(statistics.median(best) - least, _SOLVED) for each, best in bests.items() if best}


def score(medians: Regrets, peer: str, *, practical: bool = False) -> str:
    pairs = [
        (row[OURS], row[peer])
        for name, row in medians.items()
        if peer in row and (PROBLEMS[name].practical or not practical)
    ]
    wins = sum(ours < (1 - _MARGIN) * theirs for ours, theirs in pairs)
    losses = sum(theirs < (1 - _MARGIN) * ours for ours, theirs in pairs)
    return f"{wins}–{len(pairs) - wins - losses}–{losses}"


def scores(by_batch: dict[int, Regrets]) -> Table:
    table = Table("batch", *PEERS, title=f"Won–tied–lost by {OURS}, and on the practical problems alone")
    for batch, medians in by_batch.items():
        cells = (f"{score(medians, peer)} ({score(medians, peer, practical=True)})" for peer in PEERS)
        table.add_row(str(batch), *cells)
    return table


def details(medians: Regrets) -> Table:
    table = Table("problem", "budget", *OPTIMIZERS, title="Median distance from the optimum")
    for name, row in medians.items():
        table.add_row(
            name, str(PROBLEMS[name].budget), *(f"{row[each]:.3g}" if each in row else "" for each in OPTIMIZERS)
        )
    return table


def draw(medians: Regrets, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10.4, 5.6), layout="constrained")
    for axes, practical in zip(figure.subplots(1, 2), (True, False), strict=True):
        names = [name for name in reversed(medians) if PROBLEMS[name].practical == practical]
        for peer, (marker, colour) in _MARKS.items():
            rows = [(place, medians[name]) for place, name in enumerate(names) if peer in medians[name]]
            ratios = [1.0 if math.isinf(min(row[peer], row[OURS])) else row[peer] / row[OURS] for _, row in rows]
            label = f"{peer}: won–tied–lost {score(medians, peer)}" if practical else None
            shown = [min(max(ratio, 1 / _WIDEST), _WIDEST) for ratio in ratios]
            axes.scatter(shown, [place for place, _ in rows], 30, colour, marker, alpha=0.85, label=label, zorder=3)
        axes.axvspan(0.5 / _WIDEST, 1, color="#d55e00", alpha=0.07, linewidth=0)
        axes.axvline(1, color="#d55e00")
        axes.set(xscale="log", xlim=(0.5 / _WIDEST, 2 * _WIDEST), ylim=(-0.7, len(names) - 0.3))
        axes.set_xticks([1e-4, 1e-2, 1, 1e2, 1e4], ["≤ 1/10,000", "1/100", "1", "100", "≥ 10,000"], fontsize=8.5)
        axes.set_yticks(range(len(names)), [f"{name} ({PROBLEMS[name].budget})" for name in names], fontsize=8.5)
        axes.set_xlabel(f"← {OURS} loses            {OURS} wins →")
        axes.set_title("Practical problems" if practical else "Test functions", fontsize=11)
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    figure.suptitle(
        f"A peer's distance from the optimum, as a multiple of {OURS}'s (evaluations in brackets)", fontsize=11
    )
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(path, dpi=110)
