"""Writes the JSON, Avro and Protobuf schemas and the AsyncAPI document from the models: `make generate`."""

import json
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel

from credit_contracts import (
    Application,
    AuditRecord,
    DataRequest,
    DataResult,
    Decision,
    Refusal,
    Resolution,
    ShadowRecord,
)
from credit_contracts.events import (
    AUDIT_EVENT,
    DATA_REQUEST_EVENT,
    DATA_RESULT_EVENT,
    DEAD_LETTER_PREFIX,
    DECISION_EVENT,
    MAPPING_HEADER,
    REFUSAL_EVENT,
    SHADOW_EVENT,
    SOURCE_HEADER,
    UNPINNED_HEADER,
    Cause,
)
from credit_contracts.resolution import RESOLUTION_EVENT
from other_formats import IN_EVERY_FORMAT, schemas_in_other_formats

FOLDER = Path(__file__).parent
MODELS: dict[str, type[BaseModel]] = {
    "application": Application,
    "decision": Decision,
    "audit": AuditRecord,
    "shadow": ShadowRecord,
    "refusal": Refusal,
    "resolution": Resolution,
    "data_request": DataRequest,
    "data_result": DataResult,
}
_INPUTS = ("application", "data_result")


def _plain(node: Any, names: bool = False) -> Any:
    """Without titles and null defaults, and in the dialect that AsyncAPI and Schema Registry read: draft 7."""
    if isinstance(node, list):
        return [_plain(item) for item in node]
    if not isinstance(node, dict):
        return node.replace("#/$defs/", "#/definitions/") if isinstance(node, str) else node
    renamed = {"$defs": "definitions", "prefixItems": "items"}
    return {
        renamed.get(key, key): _plain(value, not names and key in ("properties", "$defs"))
        for key, value in node.items()
        if names or not (key == "title" or (key == "default" and value is None))
    }


def schema(model: type[BaseModel]) -> dict[str, Any]:
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": model.__name__}
    return head | dict(_plain(model.model_json_schema()))


def _headers(required: dict[str, Any], optional: dict[str, str]) -> dict[str, Any]:
    properties = {name: {"type": "string", **rule} for name, rule in required.items()}
    properties |= {name: {"type": "string", "description": text} for name, text in optional.items()}
    return {"type": "object", "required": list(required), "properties": properties}


def _event(name: str, event_type: str | None) -> dict[str, Any]:
    payload = {"schemaFormat": "application/schema+json;version=draft-07", "schema": {"$ref": f"schemas/{name}.json"}}
    message = {"payload": payload, "bindings": {"kafka": {"key": {"type": "string", "description": "application_id"}}}}
    if name in IN_EVERY_FORMAT:
        message["description"] = f"Through a Schema Registry, also schemas/{name}.avsc or schemas/{name}.proto."
    if event_type:
        formats = ["json", "avro", "protobuf"] if name in IN_EVERY_FORMAT else ["json"]
        required: dict[str, Any] = {"content-type": {"enum": [f"application/{each}" for each in formats]}}
        required |= {"ce_specversion": {"const": "1.0"}, "ce_type": {"const": event_type}, "ce_id": {}, "ce_source": {}}
        optional = dict.fromkeys(("traceparent", "tracestate", "baggage"), "The input's, as are correlation headers")
        if name in ("data_request", "data_result"):
            required[SOURCE_HEADER] = {}
        else:
            optional[MAPPING_HEADER] = "NAME@VERSION of the mapping that read the input"
        if name == "refusal":
            optional["ce_subject"] = "The application's id, where it can be read"
        else:
            required |= {"ce_subject": {}, "ce_time": {}}
        if name in ("decision", "audit", "shadow"):
            optional[UNPINNED_HEADER] = "Present if decided while Redis was unavailable"
        message["headers"] = _headers(required, optional)
    return message


def asyncapi() -> dict[str, Any]:
    details: dict[str, Any] = {name: {} for name in ("message", "topic", "partition", "offset", "timestamp")}
    details["cause"] = {"enum": [cause.value for cause in Cause]}
    dead_letter = {
        "description": "The original key, value and headers, with the cause and the origin added as headers.",
        "contentType": "application/octet-stream",
        "headers": _headers(
            {DEAD_LETTER_PREFIX + name: rule for name, rule in details.items()},
            {DEAD_LETTER_PREFIX + "field": "The first field at fault"},
        ),
    }
    channels = {
        "application": ("credit.applications", _event("application", None)),
        "decision": ("credit.decisions", _event("decision", DECISION_EVENT)),
        "audit": ("credit.audit", _event("audit", AUDIT_EVENT)),
        "shadow": ("credit.shadow", _event("shadow", SHADOW_EVENT)),
        "refusal": ("credit.refusals", _event("refusal", REFUSAL_EVENT)),
        "resolution": ("credit.resolutions", _event("resolution", RESOLUTION_EVENT)),
        "data_request": ("credit.data.requests", _event("data_request", DATA_REQUEST_EVENT)),
        "data_result": ("credit.data.results", _event("data_result", DATA_RESULT_EVENT)),
        "dead_letter": ("credit.applications.dlq", dead_letter),
    }
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "credit-worker", "version": "1", "description": "Delivery is at least once."},
        "defaultContentType": "application/json",
        "channels": {name: {"address": topic, "messages": {name: body}} for name, (topic, body) in channels.items()},
        "operations": {
            name: {"action": "receive" if name in _INPUTS else "send", "channel": {"$ref": f"#/channels/{name}"}}
            for name in channels
        },
    }


def generated() -> dict[Path, str]:
    files: dict[Path, str] = {}
    for name, model in MODELS.items():
        texts = {".json": json.dumps(schema(model), indent=1) + "\n"} | schemas_in_other_formats(name, schema(model))
        files |= {FOLDER / f"schemas/{name}{ending}": text for ending, text in texts.items()}
    return files | {FOLDER / "asyncapi.yaml": yaml.safe_dump(asyncapi(), sort_keys=False, width=120)}


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text)
