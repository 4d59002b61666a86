"""`bfo run --command`: placeholders, templates, folders and the file of trials."""

import codecs
import csv
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import bfo_engine
from tests.harness import ROOT, Command, environment, wait_for

HOSTILE = ["a b", "$(touch ran)", "`touch ran`", "it's; touch ran", '"; touch ran; "', "*", "", "{trial}\\", "é\nb"]
SPACE = ["--bounds", "0:1,0:1", "--seed", 3, "--variant", "bfo"]


def rows(path="t.csv"):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def with_choices(choices):
    Path("job.json").write_text(json.dumps({"variables": [{"name": "c", "type": "categorical", "choices": choices}]}))
    return ["run", "job.json", "--no-noisy"]


def test_it_gives_the_outcome_of_minimize_with_no_service(bfo):
    done = bfo("run", "--command", "echo {x0}", *SPACE, "--max-evaluations", 30, "--parallel", 3, "--json")
    local = bfo_engine.minimize(lambda x: x[0], [(0, 1)] * 2, seed=3, variant="bfo", max_evaluations=30)
    assert json.loads(done.stdout)["best"]["x"] == local.x.tolist()
    assert "'{x1}' is never used in the command" in done.stderr


@pytest.mark.parametrize("word", ["{c}", '"{c}"', "'{c}'", '"$(printf %s {c})"', "\"\"'''{c}'"])
def test_a_value_is_one_word_and_never_code(bfo, word):
    bfo(*with_choices(HOSTILE), "--command", f"printf '%s\\0' {word} >> seen; echo 1 | awk '{{print}}'")
    assert sorted(Path("seen").read_text().split("\0")[:-1]) == sorted(HOSTILE)
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    "flags", [["sh -c 'echo {c}'"], ["eval echo {c}"], ["echo $(({c}))"], ["sh deck.sh", "--template", "deck.sh"]]
)
def test_text_that_a_second_shell_would_run_is_refused(bfo, flags):
    Path("deck.sh").write_text("echo {c}")
    assert "as code" in bfo(*with_choices(["1", "$(touch ran)"]), "--command", *flags, status=2).stderr
    assert json.loads(bfo(*with_choices(["1", "2"]), "--command", *flags, "--json").stdout)["best"]["value"] == 1


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [(b"", "utf-8"), (codecs.BOM_UTF8, "utf-8"), (b"", "cp1252"), (codecs.BOM_UTF16_BE, "utf-16-be")],
)
def test_a_template_changes_only_at_its_names(bfo, mark, encoding):
    deck = "µ {c} {other} ${c} { c } {{c}}\r\n{trial}\r{}\n"
    Path("deck").write_bytes(mark + deck.encode(encoding))
    done = bfo(*with_choices(["é"]), "--command", "echo 1", "--template", "deck", "--keep-runs")
    assert Path("bfo-runs/0/deck").read_bytes() == mark + "µ é {other} ${c} { c } {é}\r\n0\r{}\n".encode(encoding)
    assert "Warning" not in done.stderr


def test_a_failed_run_keeps_its_folder_and_its_trial_says_where(bfo):
    Path("deck").write_text("{c}")
    Path("solve.sh").write_text("grep -q bad deck && echo no mesh && exit 1; echo 1 > out")
    flags = ["--command", "sh solve.sh", "--template", "deck", "--result-file", "out", "--trials", "t.csv"]
    bfo(*with_choices(["good", "bad", "fine"]), *flags, "--parallel", 2)
    [failed], [folder] = [row for row in rows() if row["status"] == "failed"], Path("bfo-runs").iterdir()
    assert (failed["c"], failed["error"].endswith(str(folder.absolute()))) == ("bad", True)
    assert [(folder / name).read_text() for name in ("deck", "bfo-stdout.txt")] == ["bad", "no mesh\n"]


def test_runs_at_once_do_not_share_a_result_file(bfo):
    flags = ["--command", "echo {x0} > out; sleep 0.05", "--result-file", "out", "--parallel", 4]
    bfo("run", *flags, *SPACE, "--max-evaluations", 8, "--trials", "t.csv")
    assert [row["value"] for row in rows()] == [row["x0"] for row in rows()]
    assert os.listdir() == ["t.csv"]


ECHO = ["run", *SPACE, "--trials", "t.csv", "--json", "--command"]
NOTED = """echo {x0} >> ran; echo '{"value": {x0}, "outputs": {"sum": -{x1}, "note": "é, a"}}'"""


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
def test_a_rerun_goes_on_and_ends_at_the_budget(bfo, tmp_path, number):
    slow = f"[ {{trial}} = 5 ] && touch held && while [ -e held ]; do sleep 0.02; done; {NOTED}"
    with Command(tmp_path, *ECHO, slow, "--max-evaluations", 12) as command:
        wait_for(Path("held").exists)
        assert "another run is writing" in bfo(*ECHO, NOTED, status=2).stderr
        command.process.send_signal(number)
        if number == signal.SIGINT:
            command.wait_for_output("Ctrl-C again")
        Path("held").unlink()
        command.process.wait(60)
    before = rows()
    assert len(before) == (5 if number == signal.SIGKILL else 6)
    for _ in range(2):
        job = json.loads(bfo(*ECHO, NOTED, "--max-evaluations", 12).stdout)
        assert (job["status"], job["evaluations"], rows()[: len(before)]) == ("succeeded", 12, before)
        assert job["best"]["value"] == min(float(row["value"]) for row in rows())
    assert [row["number"] for row in rows()] == list(map(str, range(12)))
    assert len({(row["x0"], row["x1"]) for row in rows()}) == 12


def test_a_line_torn_at_any_byte_is_whole_or_is_left_out(bfo):
    bfo(*ECHO, NOTED, "--max-evaluations", 3)
    data, before = Path("t.csv").read_bytes(), rows()
    start = data.rindex(b"\n", 0, -1) + 1
    for end in [*range(start, len(data) - 14, 7), *range(len(data) - 14, len(data))]:
        Path("t.csv").write_bytes(data[:end])
        bfo(*ECHO, "false", "--max-evaluations", 2)
        assert rows() == before[: 3 if end >= len(data) - 2 else 2], data[start:end]


def test_a_file_that_a_spreadsheet_saved_goes_on_with_its_notes(bfo):
    bfo(*ECHO, NOTED, "--max-evaluations", 4)
    before = rows()
    table = [["Mine", *reversed(before[0])], *(["ok", *reversed(row.values())] for row in before)]
    saved = "\r\n".join(";".join(cell.replace(".", ",") for cell in row) for row in table).encode("cp1252")
    Path("t.csv").write_bytes(saved)
    bfo(*ECHO, NOTED, "--max-evaluations", 6)
    assert [(row["Mine"], row["note"]) for row in rows()] == [("ok", "é, a")] * 4 + [("", "é, a")] * 2
    assert [(row["x0"], row["value"]) for row in rows()[:4]] == [(row["x0"], row["value"]) for row in before]
    assert (len(Path("ran").read_text().split()), Path("t.csv.bak").read_bytes()) == (6, saved)


def test_failures_of_a_command_that_never_worked_cost_no_budget(bfo):
    bfo(*ECHO, "echo done", "--max-evaluations", 12, status=1)
    assert json.loads(bfo(*ECHO, NOTED, "--max-evaluations", 12).stdout)["failed_evaluations"] == 0
    assert [row["status"] for row in rows()] == ["waiting"] * 9 + ["succeeded"] * 12


def test_the_file_of_another_problem_is_refused_and_left_alone(bfo):
    Path("t.csv").write_text("width,value\n1,2\n")
    assert "no column 'x0'" in bfo(*ECHO, NOTED, status=2).stderr
    assert Path("t.csv").read_text() == "width,value\n1,2\n"


@pytest.mark.parametrize(
    "command",
    [["echo {x0} {x0}"], ["echo a={x0} b={x0}", "--result-pattern", r"a=(?P<mass>\S+) b=(?P<x0>\S+)"]],
)
def test_several_goals_go_on_from_their_columns(bfo, command):
    flags = ["--bounds", "0:1,0:1", "--goal", "mass:min", "--goal", "x0:max", "--trials", "t.csv", "--front", "f.csv"]
    for budget in (3, 6):
        done = bfo("run", *flags, "--max-evaluations", budget, "--command", *command)
    assert [(row["mass"], row["value.x0"]) for row in rows()] == [(row["x0"],) * 2 for row in rows()]
    assert sorted(row["mass"] for row in rows("f.csv")) == sorted({row["mass"] for row in rows()})
    assert (len(rows()), "hypervolume" in done.stdout) == (6, True)


def test_a_formula_has_a_file_of_trials_too(bfo):
    for budget in (20, 30):
        bfo("run", "--formula", "x[0]", *SPACE, "--trials", "t.csv", "--max-evaluations", budget)
    assert [row["value"] == row["x0"] for row in rows()] == [True] * 30


def test_a_rerun_only_adds_to_a_file_with_integers(bfo):
    Path("job.json").write_text(json.dumps({"variables": [{"name": "n", "type": "integer", "low": 0, "high": 99}]}))
    texts = []
    for budget in (3, 4):
        bfo("run", "job.json", "--formula", "n", "--trials", "t.csv", "--max-evaluations", budget)
        texts.append(Path("t.csv").read_text())
    assert (len(rows()), texts[1].startswith(texts[0]), Path("t.csv.bak").exists()) == (4, True, False)


@pytest.mark.skipif(not (shutil.which("ngspice") or os.environ.get("CI")), reason="needs ngspice")
def test_ngspice_sizes_the_filter(tmp_path):
    """The best is Chebyshev's, whose ripple follows from its 30 dB at three times the edge, where T₃ is 99."""
    variables = environment() | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    command = [ROOT / "examples/filter/size.sh", "--json", "--seed", "1", "--parallel", "1"]
    done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True, check=True)
    best = json.loads(done.stdout)["best"]
    assert (best["feasible"], len(rows(tmp_path / "filter.csv"))) == (True, 60)
    assert 0.38 < best["value"] < 0.6
