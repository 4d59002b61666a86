"""Finding the result in what a program printed or wrote: at the end, or where a pattern says."""

import contextlib
import json
import math
import re
from collections.abc import Sequence
from typing import Any

from bfo_core.errors import ObjectiveError
from bfo_core.names import listing, quote
from bfo_core.observation import Observation, Shape, read_observation
from bfo_jobs.text.trial_table import constraint_names
from service.cli.exits import CommandError
from service.cli.printed import NUMBER, bare_numbers, printed_number

_WHOLE_NUMBER = re.compile(rf"(?<![\w.]){NUMBER.pattern}", re.IGNORECASE)
_LONGEST_NUMBER = 64
_TRUTHS = {"true": True, "false": False, ".true.": True, ".false.": False, "t": True, "f": False}


class NoResult(Exception):
    """One evaluation gave no value. Its arguments are the cause in a line and, perhaps, more lines."""


def last_line(text: str) -> str:
    return (text.strip().splitlines() or [""])[-1].strip()


def read_ending(text: str, shape: Shape, source: str = "its output") -> Observation:
    """Numbers, or an object. A number inside a log line is never taken."""
    line = last_line(text)
    try:
        if (result := _last_object(text, shape) if line.endswith("}") else _numbers(line, shape)) is not None:
            return read_observation(result, *shape, from_json=True)
    except ObjectiveError as error:
        raise NoResult(f"{source} ends with {quote(line)}: {error}") from None
    expected = _wanted(shape) if any(shape) else "a number"
    came = f"{source} ends with {quote(line)}" if line else "it printed nothing"
    came = came if line or source == "its output" else f"{source} is empty"
    raise NoResult(f'{came}; expected {expected} on the last line, or JSON with a "value". Else give --result-pattern')


def _wanted(shape: Shape) -> str:
    value = f"a value for each goal ({listing(shape.goals)})" if shape.goals else "a value"
    return f"{value} and {shape.constraint_count} constraints"


def _constraint(word: Any) -> Any:
    """A truth value stays one, so that its refusal can show the signed form."""
    return _TRUTHS.get(word.lower(), printed_number(word)) if isinstance(word, str) else word


def _numbers(line: str, shape: Shape) -> dict[str, Any] | None:
    words, count = bare_numbers(line).split(), len(shape.goals) or 1
    if any(shape) and len(words) == 1:
        words = words[0].split(",")  # never for a single number: 1,5 may be a decimal comma
    words = [word.removesuffix(",") for word in words]
    numbers = [*map(printed_number, words[:count]), *map(_constraint, words[count:])]
    if not numbers or not all(isinstance(number, float | bool) for number in numbers):
        return None
    if len(numbers) != count + shape.constraint_count and (len(numbers) > 1 or math.isfinite(numbers[0])):
        raise NoResult(f"it printed {len(numbers)} numbers, but the job takes {_wanted(shape)}")
    return {"value": numbers[:count], "constraints": numbers[count:]}


def _last_object(text: str, shape: Shape) -> dict[str, Any] | None:
    """The JSON object that ends the output, on one line or on several."""
    for start in reversed([found.start() for found in re.finditer(r"^[ \t]*\{", text, re.MULTILINE)][-100:]):
        with contextlib.suppress(ValueError, RecursionError):
            if (result := json.loads(text[start:])).keys() & {"value", "error", *shape.goals}:
                return {
                    name: printed_number(each) if name in ("value", "constraints") else each
                    for name, each in result.items()
                }
    return None


class ResultPatterns:
    """Each pattern's last match counts. Its groups are the value, constraints and outputs."""

    def __init__(self, texts: Sequence[str]) -> None:
        self._patterns = list(map(_compiled, texts))
        self._groups: dict[str, tuple[int, int]] = {}  # by its name: which pattern, and which group of it
        for index, pattern in enumerate(self._patterns):
            for name, group in pattern.groupindex.items():
                if self._groups.setdefault(name, (index, group)) != (index, group):
                    raise CommandError(f"two of --result-pattern have a group named {name}; rename one")
        self._shape = Shape()

    def _value_group(self) -> tuple[int, int]:
        unnamed = [
            (index, group)
            for index, pattern in enumerate(self._patterns)
            for group in range(1 if pattern.groups else 0, pattern.groups + 1)
            if group not in pattern.groupindex.values()
        ]
        others = [place for name, place in self._groups.items() if not re.fullmatch(r"constraint\d+", name)]
        if len(candidates := unnamed or others) != 1:
            raise CommandError(
                "--result-pattern leaves it open which group is the value; write that one as (?P<value>...)"
            )
        return candidates[0]

    @property
    def constraint_count(self) -> int:
        return sum(bool(re.fullmatch(r"constraint\d+", name)) for name in self._groups)

    def fit(self, shape: Shape) -> None:
        """To the job, before the first run."""
        self._shape, constraint_count = shape, shape.constraint_count
        if lacking := [goal for goal in shape.goals if goal not in self._groups]:
            raise CommandError(f"--result-pattern needs a group for each goal; add (?P<{lacking[0]}>...)")
        if not shape.goals and "value" not in self._groups:
            self._groups["value"] = self._value_group()
        wanted = constraint_names(constraint_count)
        if self.constraint_count != constraint_count or not self._groups.keys() >= set(wanted):
            raise CommandError(
                f"the job takes {constraint_count} constraints, so --result-pattern needs just that many groups "
                "named constraint0, constraint1 and so on"
            )

    def read(self, texts: Sequence[str], source: str) -> Observation:
        """A pattern that is not in one of `texts` is looked for in the next."""
        matches = [_last_match(pattern, texts) for pattern in self._patterns]
        goals = self._shape.goals or ("value",)
        needed, fields = [*goals, *constraint_names(self.constraint_count)], {}
        for name, (index, group) in self._groups.items():
            if (found := matches[index]) and found[group] is not None:
                fields[name] = _whole_number(found, group)
            elif name in needed:
                ending = f"it ends with {quote(last_line(texts[0]))}" if texts[0].strip() else "it is empty"
                raise NoResult(f"{quote(self._patterns[index].pattern)} is not in {source}; {ending}")
        value, constraints = ([fields.pop(name) for name in part] for part in (goals, needed[len(goals) :]))
        result = {"value": printed_number(value), "constraints": list(map(_constraint, constraints))}
        outputs = {
            name: int(text) if re.fullmatch(r"-?[1-9]\d{0,14}|0", text) else printed_number(text)
            for name, text in fields.items()
        }
        try:
            return read_observation(result | {"outputs": outputs}, *self._shape, from_json=True)
        except ObjectiveError as error:
            raise NoResult(f"by --result-pattern, in {source}: {error}") from None


def _compiled(text: str) -> re.Pattern[str]:
    try:
        return re.compile(re.sub(r"(?<!\\)\(\?<(?=\w)", "(?P<", text), re.MULTILINE)  # as other languages name a group
    except (re.error, OverflowError, RecursionError) as error:
        raise CommandError(f"--result-pattern {quote(text)} is not a regular expression: {error}") from None


def _last_match(pattern: re.Pattern[str], texts: Sequence[str]) -> re.Match[str] | None:
    last = None
    for text in texts:
        for found in pattern.finditer(re.sub(r"\r\n?", "\n", text)):
            last = found if found[0] else last
        if last:
            break
    return last


def _whole_number(found: re.Match[str], group: int) -> str:
    """The group's text; or all of the number that it is a piece of, as `[0-9.]+` takes a piece of `-1.5e-3`."""
    text, (start, end) = found.string, found.span(group)
    for number in _WHOLE_NUMBER.finditer(text, max(start - _LONGEST_NUMBER, 0), end + _LONGEST_NUMBER):
        if number.start() <= start < end <= number.end():
            return number[0]
    return found[group].strip().rstrip(",;")
