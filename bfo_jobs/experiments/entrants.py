"""Crosses an experiment's contenders with its sweep."""

import itertools
import json
import math
from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter, ValidationError

from bfo_core import names
from bfo_core.errors import Fault, InvalidRequest
from bfo_engine.problem.schema import MOST_FAULTS, Model, fault_of, pointer, real
from bfo_engine.variants import VARIANTS
from bfo_jobs.experiments.request import Contender, ExperimentRequest

Sweep = dict[str, list[Any]]


@dataclass(frozen=True)
class Entrant:
    """A contender at one combination of the swept values."""

    contender: Contender
    index: int  # of the contender
    sweep: dict[str, Any]

    @property
    def label(self) -> str:
        values = ", ".join(f"{name}={_text(value)}" for name, value in self.sweep.items())
        return f"{self.contender.label} ({values})" if values else str(self.contender.label)

    def parameters(self, width: float | None) -> dict[str, Any]:
        """For a problem whose variables have the range `width`, which only absolute lengths need."""
        given = self.contender.parameters | self.sweep
        return given | {name: given[name] / width for name in self.contender.absolute if width}

    def checked(self, width: float | None, problem: str) -> dict[str, Any]:
        """`parameters` as the variant reads them, with its defaults."""
        try:
            return _model(self.contender).parse(self.parameters(width)).model_dump(mode="json")
        except InvalidRequest as error:
            raise self.blamed(error, problem) from None

    def blamed(self, error: InvalidRequest, problem: str) -> InvalidRequest:
        """The faults of these parameters, pointing at the sweep or the contender that gave them."""
        faults = []
        for where, detail in error.faults:
            name = where[1:].partition("/")[0]
            if name in self.contender.absolute:
                detail = f"divided by the range of {names.quote(problem)}, it {detail}"
            where = pointer("sweep", name) if name in self.sweep else f"/contenders/{self.index}/parameters{where}"
            faults.append(Fault(where, detail))
        return InvalidRequest(faults)


def _text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _model(contender: Contender) -> type[Model]:
    return VARIANTS[contender.variant].parameters


def _fields(contender: Contender) -> dict[str, Any]:
    return _model(contender).model_fields


def _length(value: object, where: str) -> float:
    try:
        return real(value)
    except ValueError as error:
        raise InvalidRequest.at(where, str(error)) from None


def respelt_sweep(request: ExperimentRequest) -> Sweep:
    """The sweep under the parameters' own names."""
    known = {name: None for contender in request.contenders for name in _fields(contender)}
    sweep: Sweep = {}
    for key, values in request.sweep.items():
        name = names.match(key, known)
        if name is None:
            detail = f"no contender has this: {names.unknown('parameter', key, known)}"
            raise InvalidRequest.at(pointer("sweep", key[:100]), detail)
        if name in sweep:
            raise InvalidRequest.at(pointer("sweep", key), "given twice, in two spellings; keep one")
        sweep[name] = values
    return sweep


def count_entrants(contenders: list[Contender], sweep: Sweep) -> int:
    return sum(
        math.prod(len(values) for name, values in sweep.items() if name in _fields(contender))
        for contender in contenders
    )


def respelt(contender: Contender, index: int, sweep: Sweep) -> Contender:
    """The contender under its parameters' own names, without those that the sweep sets."""
    fields = _fields(contender)
    parameters: dict[str, Any] = {}
    for key, value in contender.parameters.items():
        name, where = names.match(key, fields), pointer("contenders", index, "parameters", key[:100])
        if name is None:
            raise InvalidRequest.at(where, _model(contender).unknown_field(key))
        if name in parameters:
            raise InvalidRequest.at(where, "given twice, in two spellings; keep one")
        if value is not None and name not in sweep:
            parameters[name] = value
    given = [name for name, field in fields.items() if field.annotation is float and name in parameters | sweep]
    absolute = []
    for place, key in enumerate(contender.absolute):
        if (name := names.match(key, given)) is None:
            detail = f"{names.quote(key)} is not a length that `parameters` or `sweep` gives; give it, or leave it out"
            raise InvalidRequest.at(pointer("contenders", index, "absolute", place), detail)
        if name in parameters:
            parameters[name] = _length(parameters[name], pointer("contenders", index, "parameters", name))
        absolute.append(name)
    return contender.model_copy(update={"parameters": parameters, "absolute": list(dict.fromkeys(absolute))})


def checked_sweep(sweep: Sweep, contenders: list[Contender]) -> Sweep:
    """The sweep with each value as a variant reads it, so that `1e-2` and `0.01` are one value."""
    checked: Sweep = {}
    for name, values in sweep.items():
        absolute = any(name in contender.absolute for contender in contenders)
        field = next(_fields(contender)[name] for contender in contenders if name in _fields(contender))
        reader: TypeAdapter[Any] = TypeAdapter(field.rebuild_annotation())
        seen: dict[str, Any] = {}
        for place, value in enumerate(values):
            where = pointer("sweep", name, place)
            try:
                value = _length(value, where) if absolute else reader.dump_python(reader.validate_python(value))
            except ValidationError as error:
                raise InvalidRequest(map(fault_of, error.errors()[:MOST_FAULTS])).under(where) from None
            if _text(value) in seen:
                raise InvalidRequest.at(where, f"{names.quote(value)} is listed twice; keep one")
            seen[_text(value)] = value
        checked[name] = list(seen.values())
    return checked


def entrants_of(contender: Contender, index: int, sweep: Sweep) -> list[Entrant]:
    own = {name: values for name, values in sweep.items() if name in _fields(contender)}
    return [
        Entrant(contender, index, dict(zip(own, values, strict=True))) for values in itertools.product(*own.values())
    ]
