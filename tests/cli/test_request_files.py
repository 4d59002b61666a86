import json
import math

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from service.cli import request_files, yaml_text
from service.cli.exits import CommandError
from service.cli.request_files import read_request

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
    ],
)
def test_yaml_means_what_it_seems_to(read, text, expected):
    assert read("job.yml", text) == expected


@pytest.mark.parametrize("form", TEXTS)
def test_a_markdown_fence_is_ignored(read, form):
    assert read("job", f"```{form}\n{TEXTS[form]}\n```\n") == REQUEST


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
        ("a.json", '{"seed": 1,\n}', "not valid JSON.*line"),
        ("a.json", '{"url": "http://a", "b": [1,]}', "remove the comma"),
        ("a.json", '// mine\n{"seed": 1}', "no comments"),
        ("a.toml", "name = “a”", "curly quotes"),
        ("a.yaml", "name:\xa0a\nseed: 1", "no-break space"),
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
