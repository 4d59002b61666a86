import json
import math

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from service.cli import request_files, yaml_text
from service.cli.exits import CommandError
from service.cli.request_files import read_request
from service.cli.request_flags import RequestFlags

REQUEST = {"name": "Größe", "objective": {"type": "benchmark", "name": "sphere"}, "stop": {"target": 1e-8}}
TEXTS = {
    "json": json.dumps(REQUEST, indent=1, ensure_ascii=False),
    "yaml": "# a = b\nname: Größe\nobjective:\n  type: benchmark\n  name: sphere\nstop: {target: 1e-8}\n",
    "toml": '# a: b\nname = "Größe"\n[objective]\ntype = "benchmark"\nname = "sphere"\n[stop]\ntarget = 1e-8\n',
}


@pytest.fixture
def read(tmp_path):
    def read_from(name, content):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_request(str(tmp_path / name))

    return read_from


@pytest.mark.parametrize("form", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_file_reads_the_same_however_it_was_saved(read, form, encoding):
    for newline in ("\n", "\r\n", "\r"):
        for name in (f"job.{form}", f"JOB.{form.upper()}", "job.txt"):
            assert read(name, f"\n{TEXTS[form]}\n\x1a".replace("\n", newline).encode(encoding)) == REQUEST


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a: [1e-8, 1E5, -.5, 10, .inf, TRUE, ~]", {"a": [1e-8, 1e5, -0.5, 10, math.inf, True, None]}),
        ("choices: [no, on, 2024-01-05, 1:30, 007, '1']", {"choices": ["no", "on", "2024-01-05", "1:30", "007", "1"]}),
        ("Name: 1.10\nformula: 3\nno: !!str 5", {"Name": "1.10", "formula": "3", "no": "5"}),
        ("headers: {X-Key: 12e3}\nname:", {"headers": {"X-Key": "12e3"}, "name": None}),
        ("a: &a {b: 1, c: 2}\nd: {<<: *a, c: 3}", {"a": {"b": 1, "c": 2}, "d": {"b": 1, "c": 3}}),
        ("---\na: 1\n---\n", {"a": 1}),
        ("choices: [(64,32), (128, 16, 'a', 2), (8,)]", {"choices": [[64, 32], [128, 16, "a", 2], [8]]}),
        ("choices: ((1, 2), (3, (4, 5)))", {"choices": [[1, 2], [3, [4, 5]]]}),
        ("choices: [None, 5, 'None', np.float64(0.5), 1_000, −1]", {"choices": [None, 5, "None", 0.5, 1000, -1]}),
        (
            "choices: [None, Low, (a), f(1,2), it's, a(, b]",
            {"choices": ["None", "Low", "(a)", "f(1,2)", "it's", "a(", "b"]},
        ),
        ("choices: [“a, b”,\xa0‘1’,]\n“name”: “7”", {"choices": ["a, b", "1"], "name": "7"}),
        ("choices: [1,2, 3]\nb: [1,2, 3,4]", {"choices": [1, 2, 3], "b": [1, 2, 3, 4]}),
        ("choices:\n- (64, 32)", {"choices": ["(64, 32)"]}),
        ("bounds: [(0,1), (–2, 3)]\nb: (0, 1)", {"bounds": [[0, 1], [-2, 3]], "b": [0, 1]}),
        ("constraints: [max(a, b) <= 1, (a + b) * 2 <= 3]", {"constraints": ["max(a, b) <= 1", "(a + b) * 2 <= 3"]}),
        ("stop:\n\xa0\xa0target:\xa01\nname: 'a\xa0b'", {"stop": {"target": 1}, "name": "a\xa0b"}),
    ],
)
def test_yaml_means_what_it_seems_to(read, text, expected):
    assert read("job.yml", text) == expected


@pytest.mark.parametrize("form", TEXTS)
def test_a_markdown_fence_is_ignored(read, form):
    assert read("job", f"```{form}\n{TEXTS[form]}\n```\n") == REQUEST


@pytest.mark.parametrize("name", ["job.json", "job.jsonc", "job"])
def test_json_as_editors_save_it_reads_as_the_clean_file(read, name):
    text = '// mine\n{\xa0"url": "http://a/*#,]\xa0", /* "b": 1,\n */ “c”: [1, # one\n],\u200b\n}'
    assert read(name, text) == {"url": "http://a/*#,]\xa0", "c": [1]}


@pytest.mark.parametrize(
    ("typed", "choices"),
    [
        ("(64,32),(128,16)", [[64, 32], [128, 16]]),
        ("[(64, 32), None]", [[64, 32], None]),
        ("['relu', “tanh”, '1']", ["relu", "tanh", "1"]),
        ("{a, #b},", ["{a, #b}"]),
        ("{a, #b}", ["a", "#b"]),
        ("null,[64,32]", [None, [64, 32]]),
    ],
)
def test_choices_in_a_flag(typed, choices):
    RequestFlags(variable=[f"a={typed}"]).apply(request := {})
    assert request["variables"][0]["choices"] == choices


def test_a_pair_in_a_flag_may_be_a_range_and_in_a_condition_may_be_one_choice():
    with pytest.raises(CommandError, match="a=0:1 for a range, or a=0,1 for two"):
        RequestFlags(variable=["a=(0, 1)"]).apply({})
    RequestFlags(variable=["a=(1,2),1,2", "b=1,2,3", "c=0:1"], when=["c:a=(1,2)", "c:b=(1,2)"]).apply(request := {})
    assert request["variables"][2]["when"] == {"a": [[1, 2]], "b": [1, 2]}


def test_a_toml_date_is_text(read):
    assert read("job.toml", "name = 2024-01-05") == {"name": "2024-01-05"}


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}*a{n}]\n" for n in range(12))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.yaml", "seed: 1\nseed: 2", "'seed' is given again at line 2"),
        ("a.json", '{"seed": 1, "seed": 2}', "'seed' is given twice"),
        ("a.toml", "seed = 1\nseed = 2", "not valid TOML.*line 2"),
        ("a.yaml", BOMB, "aliases stand for more than"),
        ("a.yaml", "a: &a [*a]", "no whole anchor"),
        ("a.yaml", "a: !!python/name:os.getcwd ''", "the tag .* is not taken"),
        ("a.yaml", "a: 1\n---\nb: 2", "a second document starts at line 3"),
        ("a.yaml", "a:\n\tb: 1", "line 2.*not tabs"),
        ("a.yaml", "constraints: [x[0] <= 1]", "in quotes"),
        ("a.yaml", "a: \x07", "control character"),
        ("a.yaml", "[" * 500, "nested too deeply"),
        ("a.toml", "a = " + "[" * 5000, "nested too deeply"),
        ("a.yaml", "seed: 1\nname: Größe".encode("cp1252"), "line 2 of .* save it as UTF-8"),
        ("a.json", '/* a\nb */ {"seed": 1 2}', "not valid JSON.*line 2, column 17"),
        ("a.json", '{"seed": [,]}', "not valid JSON"),
        ("a.yaml", "choices: [1 2 3]", "line 1.*several choices"),
        ("a.yaml", "choices: [a; b]", "several choices"),
        ("a.yaml", "choices: [0,5, 1, 2]", "'0,5' may be one number or several"),
        ("a.yaml", "choices: [500, 1,000]", "'1,000' may be one number"),
        ("a.yaml", "choices: [1, 2, ..., 9]", "list every choice"),
        ("a.yaml", 'choices: [("a", "b"), ("c", "d")]', "square brackets"),
        ("a.toml", "name = “a”", "curly quotes"),
        ("a", "# nothing\n", "is empty"),
        ("a", "[1, 2]", "holds a list of 2"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_mistake_is_named(read, name, content, message):
    with pytest.raises(CommandError, match=message):
        read(name, content)


def test_a_file_past_the_limit_is_refused(read):
    with pytest.raises(CommandError, match="larger than the limit"):
        read("a.json", b" " * (request_files.MOST_BYTES + 1))


_WORDS = st.text("abcxyz -:#'\"é\n", max_size=8)
_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | _WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_WORDS, inner, max_size=3),
    max_leaves=8,
)


@given(_VALUES, st.booleans())
def test_what_pyyaml_writes_is_read_back(value, flow):
    assert yaml_text.decode(yaml.safe_dump({"a": value}, default_flow_style=flow)) == {"a": value}
