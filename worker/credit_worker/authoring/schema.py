"""The JSON Schema of a policy file, for completion and checks in editors."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from credit_worker.policy.document import Document
from credit_worker.policy.features import COMMON_NAMES


class _AsWrittenInYaml(GenerateJsonSchema):
    def str_schema(self, schema: Any) -> JsonSchemaValue:
        """`grade: 1` is the text "1"."""
        return super().str_schema(schema) | {"type": ["string", "number"]}

    def decimal_schema(self, schema: Any) -> JsonSchemaValue:
        return {"type": "number"}

    def nullable_schema(self, schema: Any) -> JsonSchemaValue:
        """A key is left out, never null."""
        return self.generate_inner(schema["schema"])

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def policy_schema() -> dict[str, Any]:
    schema = Document.model_json_schema(schema_generator=_AsWrittenInYaml, ref_template="#/definitions/{model}")
    definitions = schema.pop("$defs")
    for part in (schema, *definitions.values()):
        for key, rule in part["properties"].items():
            if not isinstance(rule.get("default"), int) and "enum" not in rule:
                rule.pop("default", None)
            if key == "feature":
                part["properties"][key] = {"$ref": "#/definitions/Feature"}
    definitions["Include"]["required"] = ["file"]
    definitions["Trees"]["required"].append("file")
    definitions["Feature"] = {"type": "string", "examples": sorted(COMMON_NAMES)}
    head = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "credit-worker policy",
        "description": "Format 1",
    }
    return head | schema | head | {"definitions": definitions}  # the head comes first, and its values win
