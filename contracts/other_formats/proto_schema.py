"""An event's Protobuf schema, and what would break a program that was written against an earlier one."""

import re
from typing import Any

from other_formats.shapes import Shape, package, shape_of

_TYPES = {
    "string": "string",
    "boolean": "bool",
    "integer": "int64",
    "number": "double",
    "money": "string",
    "date": "string",
    "date-time": "google.protobuf.Timestamp",
    "scalar": "Value",
    "any": "Value",
}
_HINTS = {"money": "A decimal, such as 1250.50", "date": "Such as 2026-01-31"}
_VALUE = """// Null if none is set.
message Value {
  oneof kind {
    bool flag = 1;
    int64 whole = 2;
    double number = 3;
    string text = 4;
    string json = 5; // A list or an object
  }
}
"""

Fields = dict[tuple[str, str], tuple[str, int]]


def _fields(text: str) -> Fields:
    """Of a file that was written here: by message and name, each field's type and number."""
    return {
        (message, name): (kind, int(number))
        for message, body in re.findall(r"^message (\w+) \{\n(.*?)^\}", text, re.M | re.S)
        for kind, name, number in re.findall(r"^ +([^/\n]+) (\w+) = (\d+);", body, re.M)
    }


def proto_schema(event: str, json_schema: dict[str, Any], earlier: str) -> str:
    """Fields keep the numbers that they have in `earlier`."""
    known = _fields(earlier)
    messages: dict[str, str] = {}

    def declared(shape: Shape) -> str:
        if shape.item:
            item = named(shape.item)
            return f"repeated {item}" if shape.kind == "list" else f"map<string, {item}>"
        return f"optional {kind}" if (kind := named(shape)).islower() else kind

    def named(shape: Shape) -> str:
        if shape.kind == "record" and shape.name not in messages:
            messages[shape.name] = ""
            messages[shape.name] = message(shape)
        if _TYPES.get(shape.kind) == "Value":
            messages["Value"] = _VALUE
        return shape.name or _TYPES[shape.kind]

    def wrapped(shape: Shape, item: Shape) -> str:
        """Protobuf does not tell an empty list from none, and to an application they differ."""
        name = (item.name or item.kind.title()) + shape.kind.title()
        messages[name] = f"// Left out, it is unknown.\nmessage {name} {{\n  {declared(shape)} items = 1;\n}}\n"
        return name

    def message(shape: Shape) -> str:
        lines, last = [], max((number for (owner, _), (_, number) in known.items() if owner == shape.name), default=0)
        for name, part, _, doc in shape.members:
            last += (shape.name, name) not in known
            number = known.get((shape.name, name), ("", last))[1]
            kind = wrapped(part, part.item) if part.item and event == "application" else declared(part)
            remark = ". ".join(filter(None, [doc, _HINTS.get(part.kind)]))
            lines.append(f"  {kind} {name} = {number};{remark and ' // '}{remark}\n")
        return f"{shape.doc and f'// {shape.doc}'}\nmessage {shape.name} {{\n{''.join(lines)}}}\n".lstrip()

    named(shape_of(json_schema))
    body = "\n".join(messages.values())
    imports = 'import "google/protobuf/timestamp.proto";\n\n' * ("protobuf.Timestamp" in body)
    return f'syntax = "proto3";\n\npackage {package(event)};\n\n{imports}option java_multiple_files = true;\n\n{body}'


def proto_breaks(old: str, new: str) -> list[str]:
    before, now = _fields(old), _fields(new)
    problems = [f"{'.'.join(name)}: gone, or changed" for name, field in before.items() if now.get(name) != field]
    return problems + ["the event is not the first message"] * (next(iter(before))[0] != next(iter(now))[0])
