"""Writes the Avro and Protobuf schemas from the JSON Schemas. It is not part of the wheel."""

from pathlib import Path
from typing import Any

from other_formats.avro_schema import avro_schema
from other_formats.proto_schema import proto_schema

IN_EVERY_FORMAT = ("application", "decision", "shadow", "refusal", "resolution")


def schemas_in_other_formats(event: str, json_schema: dict[str, Any]) -> dict[str, str]:
    """By the ending of their files. The Protobuf file on disk is the record of its fields' numbers."""
    if event not in IN_EVERY_FORMAT:
        return {}
    numbered = Path(__file__).parents[1] / "schemas" / f"{event}.proto"
    proto = proto_schema(event, json_schema, numbered.read_text() if numbered.exists() else "")
    return {".avsc": avro_schema(event, json_schema), ".proto": proto}
