"""Writes and reads Fetch and Produce in one function each. aiokafka makes several calls for every field.

The functions are generated from aiokafka's own schemas, at a message's first use.
"""

import struct
from collections.abc import Callable, Iterator
from functools import cache
from io import BytesIO
from itertools import count, groupby
from typing import Any

from aiokafka.protocol import api, fetch, produce
from aiokafka.protocol.types import Array, Bytes, Int8, Int16, Int32, Int64, Schema, String

_FIXED = {Int8: "b", Int16: "h", Int32: "i", Int64: "q"}

HOT = (
    api.RequestHeader_v1,
    api.ResponseHeader_v0,
    *(kind for request in fetch.FetchRequest._CLASSES for kind in (request, request.RESPONSE_TYPE)),
    *(kind for request in produce.ProduceRequest._CLASSES for kind in (request, request.RESPONSE_TYPE)),
)


class _Source:
    """Lines that write the named variables to `out`, or read them from `data` at `at`."""

    def __init__(self) -> None:
        self._numbers = count()

    def variables(self, kind: Any) -> tuple[list[tuple[Any, str]], str]:
        """A variable for each field, and the expression for all of them."""
        is_row = isinstance(kind, Schema)
        fields = [(field, f"v{next(self._numbers)}") for field in (kind.fields if is_row else [kind])]
        return fields, f"({''.join(f'{name}, ' for _, name in fields)})" if is_row else fields[0][1]

    def writing(self, fields: list[tuple[Any, str]]) -> Iterator[str]:
        for kind, names in _runs(fields):
            if type(kind) is str:
                yield f"out += pack({kind!r}, {names})"
                continue
            length = _length(kind)
            yield f"if {names} is None: out += pack({length!r}, -1)"
            yield "else:"
            if isinstance(kind, String):
                yield f" {names} = str({names}).encode({kind.encoding!r})"
            yield f" out += pack({length!r}, len({names}))"
            if isinstance(kind, Array):
                inner, item = self.variables(kind.array_of)
                yield f" for {item} in {names}:"
                yield from (f"  {line}" for line in self.writing(inner))
            else:
                yield f" out += {names}"

    def reading(self, fields: list[tuple[Any, str]]) -> Iterator[str]:
        for kind, names in _runs(fields):
            layout, target = (kind, names) if type(kind) is str else (_length(kind), "size")
            yield f"{target}, = unpack_from({layout!r}, data, at); at += {struct.calcsize(layout)}"
            if type(kind) is str:
                continue
            yield f"if size < 0: {names} = None"
            yield "else:"
            if isinstance(kind, Array):
                inner, item = self.variables(kind.array_of)
                yield f" {names} = []"
                yield " for _ in range(size):"
                yield from (f"  {line}" for line in self.reading(inner))
                yield f"  {names}.append({item})"
            else:
                text = f".decode({kind.encoding!r})" if isinstance(kind, String) else ""
                yield f" {names} = data[at : at + size]{text}; at += size"


def _runs(fields: list[tuple[Any, str]]) -> Iterator[tuple[Any, str]]:
    """Neighbours of fixed size become one format of `struct`."""
    for fixed, group in groupby(fields, lambda field: field[0] in _FIXED):
        run = list(group)
        if fixed:
            yield ">" + "".join(_FIXED[kind] for kind, _ in run), ", ".join(name for _, name in run)
        else:
            yield from run


def _length(kind: Any) -> str:
    assert isinstance(kind, String | Array) or kind is Bytes
    return ">h" if isinstance(kind, String) else ">i"


def _function(parameters: str, lines: list[str]) -> Callable[..., Any]:
    scope: dict[str, Any] = {"pack": struct.pack, "unpack_from": struct.unpack_from}
    exec(compile("\n ".join([f"def run({parameters}):", *lines]), "<kafka>", "exec"), scope)
    run: Callable[..., Any] = scope["run"]
    return run


@cache
def _writer(schema: Schema) -> Callable[..., bytes]:
    fields, _ = (source := _Source()).variables(schema)
    taken = [f"{name} = message[{key!r}]" for key, (_, name) in zip(schema.names, fields, strict=True)]
    return _function("message", [*taken, "out = bytearray()", *source.writing(fields), "return bytes(out)"])


@cache
def _reader(schema: Schema) -> Callable[..., int]:
    fields, _ = (source := _Source()).variables(schema)
    given = [f"message[{key!r}] = {name}" for key, (_, name) in zip(schema.names, fields, strict=True)]
    return _function("message, data, at", [*source.reading(fields), *given, "return at"])


def _encode(self: Any) -> bytes:
    return _writer(self.SCHEMA)(self.__dict__)


def _decode(cls: Any, data: BytesIO | bytes) -> Any:
    stream = BytesIO(data) if isinstance(data, bytes) else data
    message, whole = object.__new__(cls), stream.getvalue()
    try:
        if stream.seek(_reader(cls.SCHEMA)(message.__dict__, whole, stream.tell())) <= len(whole):
            return message
    except struct.error:
        pass
    raise ValueError(f"{cls.__name__} is cut short")


def install() -> None:
    for kind in HOT:
        kind.encode, kind.decode = _encode, classmethod(_decode)
