"""A report as text."""

import csv
import io

import pytest

from bfo_jobs.experiments.formats import render
from bfo_jobs.experiments.outcome import Outcome
from bfo_jobs.experiments.report import build_report
from tests.experiments.designs import design_of, report_of

ROW = [[-0.1, -0.2, -0.3, -0.4, -0.5, -1 / 3], [1, 2, 3, 4, 5, 6]]


def rows_of(report):
    return list(csv.DictReader(io.StringIO(render(report, "csv"))))


@pytest.mark.parametrize("form", ["csv", "markdown", "latex"])
def test_too_few_runs_for_a_verdict_are_named(form):
    few, enough = (render(report_of([runs[:count] for runs in ROW]), form) for count in (5, 6))
    assert ("it takes 6 pairs, and there are 5" in few, "Too few" in enough) == (True, False)


def test_csv_gives_numbers_in_full_and_the_comparison_with_the_first():
    report = report_of(ROW)
    first, second = rows_of(report)
    assert (float(first["mean"]), first["best"], first["versus"]) == (report.cells[0].mean, "-0.5", "")
    assert (second["versus"], second["wilcoxon_p"], second["winner"]) == ("a", "0.03125", "a")


@pytest.mark.parametrize(
    ("label", "shown"),
    [("=1+1", "'=1+1"), ("\t@SUM(A1)", "' @SUM(A1)"), ("-2", "'-2"), ("a;=1", "a;'=1"), ('a,"b"\n=c', 'a,"b" =c')],
)
def test_a_label_is_no_formula_in_a_spreadsheet(label, shown):
    first, second = rows_of(report_of(ROW, labels=[label, "b"]))
    assert first["contender"] == second["versus"] == second["winner"] == shown


def test_a_label_is_no_markup_in_markdown():
    text = render(report_of(ROW, labels=["<b>|[x](y)\n\x1b*", "b"]), "markdown")
    assert r"| sphere | &lt;b&gt;\|\[x\](y)  \* | 6 | -0.5 | -0.305556 |" in text


def test_a_label_is_no_command_in_latex():
    text = render(report_of(ROW, labels=[r"[\input{x}_50%&^^5c", "b"]), "latex")
    assert r"{[}\textbackslash{}input\{x\}\_50\%\&\textasciicircum{}\textasciicircum{}5c & 6 & -0.5 &" in text
    assert r"\input" not in text
    assert text.count(r"\begin{tabular}") == text.count(r"\end{tabular}") == 3


@pytest.mark.parametrize("format", ["markdown", "latex"])
def test_failures_and_published_figures_are_shown(format):
    design = design_of(preset="pan-zhao-ibfo", runs=1)
    text = render(build_report(design, {0: Outcome.failure("it broke"), 1: Outcome(1.0)}), format)
    assert all(words in text for words in ("2 of 10 runs", "it broke", "Published mean", "31.495"))
