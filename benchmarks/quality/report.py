"""Scores, and the curves that they come from."""

from pathlib import Path

import numpy as np
from rich.table import Table

from benchmarks.quality.meter import TARGETS
from benchmarks.quality.optimizers import OPTIMIZERS
from benchmarks.quality.trials import SETTINGS, Results, Setting, trials_of
from benchmarks.runs import OURS
from bfo_engine.compiled import Floats

_COLOURS = dict(
    zip(OPTIMIZERS, ("#d55e00", "#0072b2", "#009e73", "#56b4e9", "#cc79a7", "#777777", "#e69f00"), strict=True)
)


def _shares(results: Results, optimizer: str, setting: Setting, instances: int, budgets: Floats) -> Floats:
    """The share of the targets reached, by instance and budget."""
    trials = trials_of(optimizer, setting, range(1, instances + 1))
    reached = np.array([np.searchsorted(results[trial], budgets, side="right") for trial in trials])
    shares: Floats = reached.reshape(instances, -1, len(budgets)).mean(axis=1) / len(TARGETS)
    return shares


def _title(setting: Setting) -> str:
    suite = {"bbob": "BBOB", "cec2013": "CEC 2013"}[setting.suite]
    return f"{suite}, {setting.dimension} variables, {setting.budget:,} evaluations"


def table(results: Results, setting: Setting) -> Table:
    """Score is the share at the whole budget, and anytime its mean over 25 log-spaced budgets from 100."""
    budgets = np.geomspace(100, setting.budget, 25)
    scores = Table("optimizer", "instances", "score", "anytime", f"{OURS} on the same", title=_title(setting))
    for optimizer, instances in SETTINGS[setting].items():
        shares, ours = (_shares(results, name, setting, instances, budgets) for name in (optimizer, OURS))
        error = f" ± {shares[:, -1].std(ddof=1) / instances**0.5:.3f}" if instances >= 5 else ""
        score, beside = f"{shares[:, -1].mean():.3f}{error}", f"{ours[:, -1].mean():.3f}"
        scores.add_row(optimizer, str(instances), score, f"{shares.mean():.3f}", beside)
    return scores


def draw(results: Results, settings: list[Setting], path: Path) -> None:
    from matplotlib.figure import Figure

    columns = min(len(settings), 2 if len(settings) <= 4 else 4)
    rows = -(-len(settings) // columns)
    figure = Figure(figsize=(5.2 * columns, 3.7 * rows + 0.4), layout="constrained")
    lines = {}
    for index, setting in enumerate(settings, 1):
        axes, budgets = figure.add_subplot(rows, columns, index), np.geomspace(10, setting.budget, 200)
        for optimizer, instances in reversed(SETTINGS[setting].items()):
            curve = _shares(results, optimizer, setting, instances, budgets).mean(axis=0)
            thickness = 2.6 if optimizer == OURS else 1.4
            (lines[optimizer],) = axes.plot(budgets, curve, color=_COLOURS[optimizer], linewidth=thickness)
        axes.set(xscale="log", xlim=(10, setting.budget), ylim=(0, None))
        axes.set(xlabel="evaluations", ylabel="share of targets reached")
        axes.set_title(_title(setting), fontsize=11)
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    names = [name for name in OPTIMIZERS if name in lines]
    figure.legend([lines[name] for name in names], names, loc="outside lower center", ncols=7, frameon=False)
    figure.savefig(path, dpi=110)
