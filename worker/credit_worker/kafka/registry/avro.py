"""Avro, read by the writer's schema and written by ours."""

import json
from collections.abc import Callable, Mapping
from datetime import date, timedelta
from decimal import Decimal
from io import BytesIO
from typing import Any

import fastavro
import orjson
from fastavro import _read_py
from fastavro.read import LOGICAL_READERS

from credit_worker.errors import InvalidApplication
from credit_worker.kafka.formats import Decode, Encode
from credit_worker.kafka.registry import values

_PLAIN = ("null", "boolean", "int", "long", "double", "string")
_MICROSECONDS = {"timestamp-millis": (1000, 1), "timestamp-micros": (1, 1), "timestamp-nanos": (1, 1000)}
_MARK = "as-json"


def _from_bytes(data: bytes, schema: dict[str, Any]) -> Any:
    if schema["was"] == "big-decimal":
        body = BytesIO(data)
        unscaled, scale = (fastavro.schemaless_reader(body, kind, None) for kind in ("bytes", "int"))
        return values.decimal(unscaled, scale)  # type: ignore[arg-type]
    return values.decimal(data, schema.get("scale", 0)) if schema["was"] == "decimal" else values.text_of(data)


def _from_record(data: dict[str, Any], schema: dict[str, Any]) -> Any:
    """Avro cannot leave a field out, so null stands for that."""
    if schema["was"] == "json":
        return values.nested(data["json"])
    return {name: value for name, value in data.items() if value is not None}


def _from_whole(data: int, schema: dict[str, Any]) -> Any:
    if schema["was"] == "decimal":  # outside the standard, but to overlook its scale would change the amount
        return values.decimal(data.to_bytes(8, signed=True), schema.get("scale", 0))
    if schema["was"] == "date":
        return (values.EPOCH + timedelta(data)).date().isoformat()
    times, over = _MICROSECONDS[schema["was"]]
    return values.moment(data * times // over)


_READERS: dict[str, Callable[[Any, Any], Any]] = {
    "bytes": _from_bytes,
    "fixed": _from_bytes,
    "record": _from_record,
    "long": _from_whole,
    "int": _from_whole,
    "float": lambda value, _: values.single(value),
}


def _as_json(data: Any, schema: Any, _reader_schema: Any) -> Any:
    return _READERS[schema["type"]](data, schema)


LOGICAL_READERS.update({f"{kind}-{_MARK}": _as_json for kind in _READERS})


class _Marker:
    """Gives each type that JSON lacks a logical type of ours, which fastavro then calls back for."""

    def __init__(self) -> None:
        self.is_recursive = False
        self._open: list[str] = []
        self._empty = {"null"}

    def marked(self, node: Any, space: str = "") -> Any:
        if isinstance(node, list):
            return [self.marked(option, space) for option in node]
        if isinstance(node, str) and node not in ("bytes", "float"):
            self.is_recursive = self.is_recursive or _full_name(node, space) in self._open
            return node
        node = {"type": node} if isinstance(node, str) else dict(node)
        kind, logical = node["type"], node.pop("logicalType", None)
        if kind == "array":
            node["items"] = self.marked(node["items"], space)
            if self._is_empty(node["items"], space):  # a few bytes could claim billions of them
                raise ValueError("it has an array of items that take no bytes")
        elif kind == "map":
            node["values"] = self.marked(node["values"], space)
        elif kind in ("record", "fixed"):
            name = _full_name(node["name"], node.get("namespace", space))
            inner = name.rpartition(".")[0]
            self._open.append(name)
            if kind == "record":
                node["fields"] = [{"name": f["name"], "type": self.marked(f["type"], inner)} for f in node["fields"]]
            self._open.pop()
            if not node.get("size") and all(self._is_empty(field["type"], inner) for field in node.get("fields", ())):
                self._empty.add(name)
            logical = "json" if values.is_ours(name) and name.endswith(".Json") else logical
        elif kind not in ("enum", "bytes", "float", *_PLAIN):
            return self.marked(kind, space)
        if logical == "decimal" and type(node.get("scale", 0)) is not int:
            raise ValueError("the scale of a decimal must be a whole number")
        if (kind in ("int", "long") and logical in ("date", "decimal", *_MICROSECONDS)) or kind in (
            "bytes",
            "fixed",
            "record",
            "float",
        ):
            return node | {"logicalType": _MARK, "was": logical}
        return node

    def _is_empty(self, node: Any, space: str) -> bool:
        if isinstance(node, dict):
            node, space = (
                node["name"] if node["type"] in ("record", "fixed") else node["type"],
                node.get("namespace", space),
            )
        return isinstance(node, str) and not self._empty.isdisjoint((node, _full_name(node, space)))


def _full_name(name: str, space: str) -> str:
    return name if "." in name or not space else f"{space}.{name}"


def decoder(text: str, references: Mapping[str, str]) -> Decode:
    """Raises ValueError for a schema that cannot be used."""
    marker, named = _Marker(), dict[str, Any]()
    try:
        for each in (*references.values(), text):
            schema = fastavro.parse_schema(marker.marked(json.loads(each)), named)
    except Exception as error:
        raise ValueError(str(error) or type(error).__name__) from None
    # fastavro's compiled reader recurses in C, where a record that is nested deeply enough ends the process.
    read = _read_py.schemaless_reader if marker.is_recursive else fastavro.schemaless_reader
    if isinstance(schema, list):  # several types of event on one topic
        options = [named[option] if isinstance(option, str) and option in named else option for option in schema]
    else:
        options = [schema]
    options = [
        option | {"__fastavro_parsed": True, "__named_schemas": named} if isinstance(option, dict) else option
        for option in options
    ]

    def decode(body: bytes) -> tuple[Any, str]:
        source = BytesIO(body)
        try:
            index: Any = read(source, "long", None) if isinstance(schema, list) else 0
            chosen = options[index if index >= 0 else len(options)]
            data = read(source, chosen, None)
        except InvalidApplication:
            raise
        except RecursionError:
            raise values.not_by_its_schema("Avro", "it is nested too deeply") from None
        except OverflowError:
            problem = f"a time or a decimal is empty or out of range, by byte {source.tell()}"
            raise values.not_by_its_schema("Avro", problem) from None
        except Exception:  # the library's message may quote the record
            raise values.not_by_its_schema("Avro", f"it breaks off or goes wrong by byte {source.tell()}") from None
        if source.tell() < len(body):
            raise values.not_by_its_schema("Avro", f"{len(body) - source.tell()} bytes are left over")
        return data, chosen.get("name", "value") if isinstance(chosen, dict) else chosen

    return decode


def encoder(text: str) -> Encode:
    source = json.loads(text)
    schema, convert = fastavro.parse_schema(source), _Converters(source["namespace"]).of(source)
    assert convert

    def encode(value: bytes) -> bytes:
        output = BytesIO()
        fastavro.schemaless_writer(output, schema, convert(orjson.loads(value))[1])
        return output.getvalue()

    return encode


_FROM_JSON: dict[str, Callable[[Any], Any]] = {
    "decimal": Decimal,
    "date": date.fromisoformat,
    "timestamp-micros": values.microseconds_of,
}


class _Converters:
    """For each of our types, what turns its JSON into what fastavro writes; None if nothing is needed."""

    def __init__(self, space: str) -> None:
        self._space = space
        self._records: dict[str, Callable[[Any], Any]] = {}

    def of(self, node: Any, in_union: bool = True) -> Callable[[Any], Any] | None:
        if isinstance(node, list):
            last = self.of(node[-1])
            if len(node) > 2:  # any value; the last option is for lists and objects
                return last and (lambda v: last({"json": orjson.dumps(v).decode()}) if type(v) in (dict, list) else v)
            return last and (lambda value: None if value is None else last(value))
        name = node if isinstance(node, str) else node.get("name")
        if isinstance(node, dict) and name:
            fields = [(f["name"], convert) for f in node["fields"] if (convert := self.of(f["type"], False))]
            self._records[name] = lambda data: data | {key: to(data[key]) for key, to in fields if key in data}
        if record := self._records.get(name or ""):
            # A union that is told its branch does not try each in turn.
            return (lambda data: (f"{self._space}.{name}", record(data))) if in_union else record
        if isinstance(node, str):
            return None
        if "logicalType" in node:
            return _FROM_JSON[node["logicalType"]]
        if (item := self.of(node.get("items", node.get("values")), False)) is None:
            return None
        if node["type"] == "array":
            return lambda items: list(map(item, items))
        return lambda entries: {key: item(value) for key, value in entries.items()}
