"""Other libraries' numbers, containers and missing values as Python's own. None of those libraries is imported."""

from typing import Any

_OWN = frozenset({type(None), bool, int, float, str, list, tuple, dict})
_MISSING = ("NAType", "NaTType")  # of pandas


def plain(value: Any) -> Any:
    """What is masked or missing becomes None. A time becomes text, since its unit would be lost in a number."""
    if type(value) in _OWN or isinstance(value, type):
        return value
    if type(value).__name__ in _MISSING:
        return None
    if not hasattr(value, "tolist") and hasattr(value, "to_numpy"):
        value = value.to_numpy()
    if getattr(getattr(value, "dtype", None), "kind", None) in ("m", "M"):
        value = value.astype(str)
    return value.tolist() if hasattr(value, "tolist") else value


def by_label(value: Any, *labels: str) -> Any:
    """A row or a frame of pandas as a dict, if it has one of the `labels`. Anything else stays as it is."""
    if hasattr(value, "iloc") and any(label in value for label in labels):
        return dict(value.items())
    return value
