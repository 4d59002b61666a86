"""Which contender is better: on each problem, and over all of them."""

import itertools
import math
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from bfo_engine.compiled import Floats
from bfo_jobs.experiments import statistics
from bfo_jobs.experiments.findings import SIGNIFICANCE, Cell, Comparison, Standing, Verdict

_MOST_PAIRED = 30
_MOST_COMPARISONS = 5000


@dataclass(frozen=True)
class Scores:
    """Every run, by problem, contender and run. Less violation is better first, and then less cost."""

    costs: Floats  # the value, negated when maximizing
    violations: Floats  # infinite for a run that failed, and NaN for one that is not done


def takes_all_pairs(scores: Scores) -> bool:
    problems, contenders, _ = scores.costs.shape
    return bool(contenders <= _MOST_PAIRED and problems * math.comb(contenders, 2) <= _MOST_COMPARISONS)


def _tests(costs: Floats, violations: Floats) -> Floats:
    """Wilcoxon's p, its lean and Welch's p, for rows that hold one sample and then the other."""
    size = costs.shape[1] // 2
    feasible = ~violations.any(axis=1)
    t_test = np.full(len(costs), math.nan)
    if size > 1 and feasible.any():
        t_test[feasible] = statistics.welch(costs[feasible, :size], costs[feasible, size:])
    if not feasible.all():
        # No difference of values can say how much worse a failure is, so such samples are compared by rank.
        costs[~feasible] = statistics.ranks_by(violations[~feasible], costs[~feasible])
    return np.column_stack([*statistics.signed_rank(costs[:, :size], costs[:, size:]), t_test])


def _verdict(p: float | None, lean: float) -> Verdict:
    return "tie" if p is None or p >= SIGNIFICANCE else "a" if lean < 0 else "b"


def compare(scores: Scores, problems: list[str], contenders: list[str]) -> list[Comparison]:
    columns = range(len(contenders))
    pairs = list(itertools.combinations(columns, 2)) if takes_all_pairs(scores) else [(0, b) for b in columns[1:]]
    matches = [(problem, a, b) for problem in range(len(problems)) for a, b in pairs]
    if not matches:
        return []
    on, firsts, seconds = np.array(matches).T
    costs, violations = (np.hstack([runs[on, firsts], runs[on, seconds]]) for runs in (scores.costs, scores.violations))
    done = ~np.isnan(scores.violations)
    paired = np.tile(done[on, firsts] & done[on, seconds], 2)
    sizes = paired.sum(axis=1) // 2

    results = np.full((len(matches), 3), math.nan)
    for size in np.unique(sizes[sizes > 0]):
        rows = sizes == size
        kept = paired & rows[:, None]
        results[rows] = _tests(costs[kept].reshape(-1, 2 * size), violations[kept].reshape(-1, 2 * size))
    wilcoxon, leans, t_test = results.T
    table = np.column_stack([wilcoxon, statistics.holm(wilcoxon), t_test, statistics.holm(t_test)]).tolist()

    comparisons = []
    for (problem, a, b), size, lean, row in zip(matches, sizes.tolist(), leans.tolist(), table, strict=True):
        wilcoxon_p, wilcoxon_holm_p, t_test_p, t_test_holm_p = (None if math.isnan(p) else p for p in row)
        comparisons.append(
            Comparison(
                problem=problems[problem],
                a=contenders[a],
                b=contenders[b],
                pairs=size,
                wilcoxon_p=wilcoxon_p,
                wilcoxon_holm_p=wilcoxon_holm_p,
                t_test_p=t_test_p,
                t_test_holm_p=t_test_holm_p,
                verdict=_verdict(wilcoxon_p, lean),
                holm_verdict=_verdict(wilcoxon_holm_p, lean),
            )
        )
    return comparisons


def rank_cells(scores: Scores, cells: list[Cell]) -> Floats:
    """Set each cell's `rank`, on the problems where every contender has a run. Returns those problems' ranks.

    A greater share of feasible runs ranks first, then the better mean, and without one the least violation.
    """
    done = (~np.isnan(scores.violations)).sum(axis=2)
    ranked = np.flatnonzero(done.all(axis=1))
    if not len(ranked):
        return np.empty((0, done.shape[1]))
    feasible = (scores.violations[ranked] == 0).sum(axis=2) / done[ranked]
    means = np.array([(cell.mean or 0.0) * (1 if cell.direction == "minimize" else -1) for cell in cells])
    least_violations = np.fmin.reduce(scores.violations[ranked], axis=2)
    ranks = statistics.ranks_by(-feasible, means.reshape(done.shape)[ranked], least_violations)
    for problem, row in zip(ranked.tolist(), ranks.tolist(), strict=True):
        for column, rank in enumerate(row):
            cells[problem * len(row) + column].rank = rank
    return ranks


def standings(contenders: list[str], comparisons: list[Comparison], ranks: Floats) -> list[Standing]:
    counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for comparison in comparisons:
        if comparison.pairs:
            for side, contender in (("a", comparison.a), ("b", comparison.b)):
                for prefix, verdict in (("", comparison.verdict), ("holm_", comparison.holm_verdict)):
                    counts[contender][prefix + {side: "wins", "tie": "ties"}.get(verdict, "losses")] += 1
    tallies = [prefix + result for prefix in ("", "holm_") for result in ("wins", "ties", "losses")]
    means = ranks.mean(axis=0).tolist() if len(ranks) else [None] * len(contenders)
    return [
        Standing(contender=contender, mean_rank=mean, **{tally: counts[contender][tally] for tally in tallies})
        for contender, mean in zip(contenders, means, strict=True)
    ]
