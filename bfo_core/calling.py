"""A function with the further arguments and the tuples that its caller gave to `minimize`."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from bfo_core import names
from bfo_core.plain import plain


def _listed(choice: Any) -> Any:
    choice = plain(choice)
    return list(map(_listed, choice)) if isinstance(choice, list | tuple) else choice


def _has_tuple(choice: object) -> bool:
    return isinstance(choice, tuple) or (isinstance(choice, list) and any(map(_has_tuple, choice)))


class TupleChoices:
    """A request is JSON, where a tuple is a list. But `[64, 32] == (64, 32)` is false, so a point gets it back."""

    def __init__(self, variables: Any) -> None:
        self._given: dict[str, list[tuple[Any, Any]]] = {}
        for variable in variables or ():
            if isinstance(variable, Mapping):
                fields = {names.folded(str(name)): value for name, value in variable.items()}
                choices = plain(fields.get("choices"))
                if tuples := [(_listed(each), each) for each in choices or () if _has_tuple(each)]:
                    self._given[fields["name"]] = tuples

    def __bool__(self) -> bool:
        return bool(self._given)

    def restore(self, x: Any) -> Any:
        """In place, in a point or in each of a list of points."""
        for point in (x if isinstance(x, list) else [x]) if self._given else ():
            for name in self._given.keys() & point.keys() if isinstance(point, dict) else ():
                point[name] = next((own for listed, own in self._given[name] if listed == point[name]), point[name])
        return x


@dataclass(frozen=True)
class Applied:
    """`fun(x, *args)`. Unlike a closure, it can go to another process."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    tuples: TupleChoices

    def __call__(self, x: Any, **more: Any) -> Any:
        return self.fun(self.tuples.restore(x), *self.args, **more)

    @property
    def __signature__(self) -> inspect.Signature:
        """Without the parameters that `args` fills."""
        signature = inspect.signature(self.fun)
        parameters = list(signature.parameters.values())
        filled = [each for each in parameters[1 : 1 + len(self.args)] if each.kind != each.KEYWORD_ONLY]
        return signature.replace(parameters=[each for each in parameters if each not in filled])
