"""The stored form of a run's state: a format number, JSON, and raw arrays. Nothing in it is ever executed."""

import dataclasses
import functools
import json
import struct
import types
import typing
import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from bfo_core.errors import CheckpointError

FORMAT = 2

_MAGIC = b"BFO"
_HEAD = struct.Struct("<3sBII")  # magic, format, checksum of the rest, length of the JSON
_ARRAY = "__array__"

_Record = TypeVar("_Record")


class Checkpoint(NamedTuple):
    """A run's stored form, in parts, so that its history or its front can be read without its state."""

    state: bytes
    history: bytes
    trail: bytes
    front: bytes = b""

    def parts(self) -> dict[str, bytes]:
        return {name: part for name, part in self._asdict().items() if part or name != "front"}

    @classmethod
    def of(cls, record: Mapping[str, bytes]) -> "Checkpoint | None":
        return cls(*(record.get(part, b"") for part in cls._fields)) if record.get("state") else None


def pack(tree: Any) -> bytes:
    """Serialize dicts, lists, numbers and numeric arrays, bit for bit."""
    arrays: list[bytes] = []

    def stand_in(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        # The memory order is kept, since BLAS rounds differently for each.
        order = "F" if value.flags.f_contiguous and not value.flags.c_contiguous else "C"
        arrays.append(value.tobytes(order))
        return {_ARRAY: [value.dtype.str, value.shape, order]}

    text = json.dumps(tree, default=stand_in, separators=(",", ":")).encode()
    body = b"".join([text, *arrays])
    return _HEAD.pack(_MAGIC, FORMAT, zlib.crc32(body), len(text)) + body


def unpack(data: bytes) -> Any:
    if len(data) < _HEAD.size or not data.startswith(_MAGIC):
        raise CheckpointError("this is not a checkpoint")
    _, version, checksum, length = _HEAD.unpack_from(data)
    if version > FORMAT:
        raise CheckpointError(f"the checkpoint has format {version}, and this version reads up to {FORMAT}; upgrade")
    if zlib.crc32(memoryview(data)[_HEAD.size :]) != checksum:
        raise CheckpointError("the checkpoint is damaged: its checksum does not match")
    offset = _HEAD.size + length

    def restore(node: dict[str, Any]) -> Any:
        nonlocal offset
        if _ARRAY not in node:
            return node
        dtype, shape, order = node[_ARRAY]
        array = np.ndarray(shape, np.dtype(dtype), data, offset, order=order).copy(order)
        offset += array.nbytes
        return array

    return json.loads(data[_HEAD.size : offset], object_hook=restore)


def flatten(value: Any) -> Any:
    """A deep copy of a state, with dicts for its dataclasses."""
    if isinstance(value, np.ndarray):
        return value.copy("K")
    if isinstance(value, list):
        return [flatten(item) for item in value]
    if dataclasses.is_dataclass(value):
        return {name: flatten(getattr(value, name)) for name in value.__dataclass_fields__}
    return value


def rebuild(kind: type[_Record], tree: Any) -> _Record:
    """The inverse of `flatten`, guided by the annotations of `kind`. Shares no memory with `tree`.

    Raises `TypeError` or `KeyError` if `tree` has other fields than `kind`.
    """
    return typing.cast(_Record, _rebuild(kind, tree))


def _rebuild(kind: Any, tree: Any) -> Any:
    if isinstance(tree, list | dict) and typing.get_origin(kind) in (types.UnionType, typing.Union):
        (kind,) = (option for option in typing.get_args(kind) if option is not types.NoneType)
    if isinstance(tree, list):
        return [_rebuild(typing.get_args(kind)[0], item) for item in tree]
    if isinstance(tree, dict):
        return kind(**{name: _rebuild(_field_types(kind)[name], item) for name, item in tree.items()})
    return flatten(tree)


@functools.cache
def _field_types(kind: type) -> dict[str, Any]:
    hints = typing.get_type_hints(kind)
    return {field.name: hints[field.name] for field in dataclasses.fields(kind)}
