"""An event's Avro schema, and what would break a program that was written against an earlier one."""

import json
from typing import Any

from avro.compatibility import ReaderWriterCompatibilityChecker
from avro.schema import parse

from other_formats.shapes import Shape, package, shape_of

_SCALARS = ["null", "boolean", "long", "double", "string"]
_TYPES: dict[str, Any] = {
    "string": "string",
    "boolean": "boolean",
    "integer": "long",
    "number": "double",
    "money": {"type": "bytes", "logicalType": "decimal", "precision": 38, "scale": 6},
    "date": {"type": "int", "logicalType": "date"},
    "date-time": {"type": "long", "logicalType": "timestamp-micros"},
}
_JSON = {"type": "record", "name": "Json", "doc": "A list or an object", "fields": [{"name": "json", "type": "string"}]}


def avro_schema(event: str, json_schema: dict[str, Any]) -> str:
    named: set[str] = set()

    def once(record: dict[str, Any]) -> Any:
        known = record["name"] in named
        named.add(record["name"])
        return record["name"] if known else record

    def typed(shape: Shape, nullable: bool = False) -> Any:
        if shape.kind in ("scalar", "any"):
            return [*_SCALARS, once(_JSON)] if shape.kind == "any" else _SCALARS
        if shape.kind == "record":
            fields = [
                {"name": member.name, "type": typed(member.shape, not member.required)}
                | ({} if member.required else {"default": None})
                | ({"doc": member.doc} if member.doc else {})
                for member in shape.members
            ]
            doc = {"doc": shape.doc} if shape.doc else {}
            plain = once({"type": "record", "name": shape.name, **doc, "fields": fields})
        elif shape.item:
            item = typed(shape.item)
            plain = {"type": "array", "items": item} if shape.kind == "list" else {"type": "map", "values": item}
        else:
            plain = _TYPES[shape.kind]
        return ["null", plain] if nullable or shape.nullable else plain

    return json.dumps({"namespace": package(event)} | typed(shape_of(json_schema)), indent=1) + "\n"


def avro_breaks(old: str, new: str) -> list[str]:
    """Each must read what the other writes. Avro's own rules overlook a field that goes, and a decimal's scale."""
    schemas = parse(old), parse(new)
    checker = ReaderWriterCompatibilityChecker()  # type: ignore[no-untyped-call]
    results = (checker.get_compatibility(*pair) for pair in (schemas, schemas[::-1]))
    gone = _facts(json.loads(old)) - _facts(json.loads(new))
    return sorted({message for result in results for message in result.messages} | {f"{fact}: gone" for fact in gone})


def _facts(node: Any, place: str = "") -> set[str]:
    if isinstance(node, list):
        return {fact for option in node for fact in _facts(option, place)}
    if not isinstance(node, dict):
        return set()
    if "fields" in node:
        places = {f"{node['name']}.{field['name']}": field["type"] for field in node["fields"]}
        return {fact for here, kind in places.items() for fact in {here} | _facts(kind, here)}
    logical = {f"{place} as {key} {node[key]}" for key in ("logicalType", "scale") if key in node}
    return logical | _facts(node.get("items", node.get("values")), place)
