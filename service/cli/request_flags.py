"""Flags that make a simple request, or override a file's. The service checks the values, so its messages apply."""

import re
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from bfo_core import names
from service.cli.exits import CommandError
from service.cli.options import option
from service.cli.typed_values import bracketed, read_list, scalar

Request = dict[str, Any]


def member(request: Request, name: str) -> Any:
    """A field, in whichever spelling the file has it."""
    return request.get(names.match(name, request) or name)


def drop(request: Request, name: str) -> None:
    request.pop(names.match(name, request) or name, None)


def override(request: Request, **fields: Any) -> None:
    """Set those of `fields` that are given. A dict is merged into the file's."""
    for name, value in fields.items():
        if value is None or value in ({}, []):
            continue
        if isinstance(value, dict) and isinstance(held := member(request, name), dict):
            for key in value:
                drop(held, key)
            value = held | value
        drop(request, name)
        request[name] = value


def _switch(name: str, meaning: str) -> Any:
    return typer.Option(f"--{name}/--no-{name}", help=meaning, show_default=False)


@dataclass
class StopFlags:
    max_evaluations: Annotated[str | None, option("N", "Stop after this many, such as 1e5.")] = None
    max_seconds: Annotated[str | None, option("SECONDS", "Stop after running this long.")] = None
    target: Annotated[str | None, option("VALUE", "Stop at a value this good.")] = None
    stall_evaluations: Annotated[str | None, option("N", "Stop after this many without a better point.")] = None

    @property
    def rules(self) -> Request:
        return {name: _value(text) for name, text in vars(self).items() if text is not None}


@dataclass
class RequestFlags:
    formula: Annotated[
        list[str] | None, option("TEXT", 'The objective, such as "(x[0]-1)^2 + x[1]^2". One for each --goal.')
    ] = None
    benchmark: Annotated[str | None, option("NAME", "A built-in objective, such as rastrigin.")] = None
    bounds: Annotated[
        list[str] | None, option("LOW:HIGH", "One for all variables, or one each: --bounds=-5:5,0:1.")
    ] = None
    dimension: Annotated[str | None, option("N", "The number of variables.")] = None
    variable: Annotated[
        list[str] | None,
        option(
            "NAME=RANGE",
            "In place of bounds: kp=0:9, rate=1e-4:1:log, n=1:9:integer, gap=0:3:step=0.1, steel=a,b, "
            "size=S,M,L:ordinal, cooled=boolean. Repeatable.",
        ),
    ] = None
    when: Annotated[
        list[str] | None, option("NAME:OTHER=VALUES", "A variable's condition: degree:kernel=poly. Repeatable.")
    ] = None
    constraint: Annotated[list[str] | None, option("TEXT", 'Such as "x[0] + x[1] <= 3". Repeatable.')] = None
    evaluate_infeasible: Annotated[
        bool | None, _switch("evaluate-infeasible", "Evaluate points that break a constraint too.")
    ] = None
    eager: Annotated[bool | None, _switch("eager", "Give a free slot a new point at once, not a batch at a time.")] = (
        None
    )
    early_stopping: Annotated[
        bool | None, _switch("early-stopping", "Stop evaluations whose progress shows that they will not win.")
    ] = None
    noisy: Annotated[bool | None, _switch("noisy", "The same point may give another value.")] = None
    maximize: Annotated[
        bool | None, typer.Option("--maximize/--minimize", help="The direction.", show_default=False)
    ] = None
    goal: Annotated[
        list[str] | None,
        option("NAME:min|max", "One of several, with its threshold if it has one: mass:min:40. Repeatable."),
    ] = None
    variant: Annotated[str | None, option("NAME", "The optimizer, such as pbfo.")] = None
    parameter: Annotated[
        list[str] | None, option("NAME=VALUE", "One of the variant's: population=50. Repeatable.", "--parameter", "-p")
    ] = None
    seed: Annotated[str | None, option("N", "Makes the run repeatable.")] = None
    name: Annotated[str | None, option("TEXT", "A label of your own.")] = None
    keep_trials: Annotated[bool | None, _switch("keep-trials", "List each evaluation as a trial.")] = None

    def apply(self, request: Request) -> None:
        if self.formula is not None and self.benchmark is not None:
            raise CommandError("give --formula or --benchmark, not both")
        if self.bounds and self.variable:
            raise CommandError("give --bounds or --variable, not both")
        override(request, goals=list(map(_goal, self.goal or ())))
        if self.formula is not None:
            set_objective(request, "expression", formula=self.formula if member(request, "goals") else self.formula[-1])
        if self.benchmark is not None:
            set_objective(request, "benchmark", name=self.benchmark)
        self._apply_space(request)
        for condition in self.when or ():
            _add_condition(request, condition)
        override(
            request,
            dimension=_value(self.dimension),
            constraints=self.constraint,
            evaluate_infeasible=self.evaluate_infeasible,
            noisy=self.noisy,
            pace={True: "eager", False: "repeatable", None: None}[self.eager],
            early_stopping=self.early_stopping,
            direction=None if self.maximize is None else "maximize" if self.maximize else "minimize",
            variant=self.variant,
            parameters={name: _value(text) for name, text in map(_assignment, self.parameter or ())},
            seed=_value(self.seed),
            name=self.name,
            keep_trials=self.keep_trials,
        )

    def _apply_space(self, request: Request) -> None:
        pairs = [_pair(text) for listed in self.bounds or () for text in listed.split(",")]
        if not (pairs or self.variable):
            return
        listed = member(request, "variables") or member(request, "bounds")
        dimension = member(request, "dimension")
        if isinstance(listed, list) and listed and isinstance(listed[0], list | dict):
            dimension = len(listed)
        for name in ("bounds", "variables", "dimension"):
            drop(request, name)
        if len(pairs) == 1:
            override(request, bounds=pairs[0], dimension=dimension)
        else:
            override(request, bounds=pairs, variables=[_variable(text) for text in self.variable or ()])


def set_objective(request: Request, kind: str, **fields: Any) -> None:
    """The file's other fields of the objective stay if it is of this kind."""
    held = member(request, "objective")
    if not (isinstance(held, dict) and names.match(str(member(held, "type")), [kind])):
        drop(request, "objective")
    override(request, objective={"type": kind} | {name: value for name, value in fields.items() if value is not None})


def _value(text: str | None) -> Any:
    """A number, true or false, a list in brackets, or else the text."""
    from service.cli import yaml_text

    if text is None:
        return None
    try:
        return yaml_text.decode(text) if text.lstrip().startswith(("[", "{", "(")) else scalar(text.strip() or " ")
    except ValueError as error:
        raise CommandError(f"{names.quote(text)} cannot be read: {error}") from None


def _assignment(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not (name.strip() and value.strip()):
        raise CommandError(f"expected NAME=VALUE, but got {names.quote(text)}")
    return name.strip(), value.strip()


def _pair(text: str) -> list[Any]:
    if text.count(":") != 1:
        raise CommandError(f"--bounds takes LOW:HIGH, such as --bounds=-5:5, but got {names.quote(text)}")
    return [_value(end) for end in text.split(":")]


def _goal(text: str) -> Request:
    if not (found := re.fullmatch(r"([^:]+)(?::(min|max)(?:imi[sz]e)?(?::([^:]+))?)?", text.strip(), re.IGNORECASE)):
        raise CommandError(f"--goal takes NAME:min or NAME:max, then :THRESHOLD if wanted; but got {names.quote(text)}")
    return {"name": found[1], "direction": f"{(found[2] or 'min').lower()}imize", "threshold": _value(found[3])}


def _choices(text: str) -> list[Any]:
    """With commas between, and perhaps brackets around them all."""
    try:
        return read_list(bracketed(text) or text, choices=True)
    except ValueError as error:
        raise CommandError(f"in {names.quote(text)}, {error}") from None


def _variable(text: str) -> Request:
    name, described = _assignment(text)
    if described.lower() in ("bool", "boolean"):
        return {"name": name, "type": "boolean"}
    if listed := re.fullmatch(r"([^:]*,[^:]*)(:ordinal)?", described, re.IGNORECASE):
        choices = _choices(listed[1])
        if len(choices) == 2 and bracketed(listed[1]) and all(type(each) in (int, float) for each in choices):
            low, high = choices
            raise CommandError(f"write {name}={low}:{high} for a range, or {name}={low},{high} for two choices")
        return {"name": name, "type": "ordinal" if listed[2] else "categorical", "choices": choices}
    found = re.fullmatch(r"([^:]+):([^:]+)((?::(?:log|int|integer|real|step=([^:]+)))*)", described, re.IGNORECASE)
    if not found:
        expected = (
            "NAME=LOW:HIGH, then :integer, :log or :step=N if wanted; NAME=CHOICE,CHOICE, then :ordinal if wanted; "
            "or NAME=boolean"
        )
        raise CommandError(f"--variable takes {expected}; but got {names.quote(text)}")
    marks = found[3].lower()
    ends = {"low": _value(found[1]), "high": _value(found[2]), "step": _value(found[4])}
    return {"name": name, "type": "integer" if ":int" in marks else "real", **ends, "log": ":log" in marks}


def _add_condition(request: Request, text: str) -> None:
    if not (found := re.fullmatch(r"([^:=]+):([^=]+)=(.+)", text)):
        raise CommandError(f"--when takes NAME:OTHER=VALUES, such as degree:kernel=poly, but got {names.quote(text)}")
    listed = member(request, "variables")
    variables = {str(member(each, "name")): each for each in listed or () if isinstance(each, dict)}
    if (name := names.match(found[1].strip(), variables)) is None:
        raise CommandError(f"--when: {names.unknown('variable', found[1].strip(), variables)}")
    other, values = found[2].strip(), _choices(found[3])
    if values in (member(variables.get(names.match(other, variables) or "", {}), "choices") or ()):
        values = [values] if bracketed(found[3]) else values  # one choice, which is a list
    override(variables[name], when={other: values})
