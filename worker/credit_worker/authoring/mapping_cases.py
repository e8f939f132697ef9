"""Runs the test cases that stand beside a mapping, in NAME.cases.yaml."""

from copy import deepcopy
from pathlib import Path
from typing import Any

from pydantic import Field

from credit_worker.authoring.cases import CaseResults, set_field
from credit_worker.errors import InvalidApplication
from credit_worker.files.words import closest
from credit_worker.mappings.event_mapping import EventMapping
from credit_worker.mappings.fields import find_field, known_paths
from credit_worker.mappings.paths import dotted, split_path
from credit_worker.policy.blocks.base import Block
from credit_worker.policy.yaml_source import YamlSource
from credit_worker.stages.envelope import parse_json, unwrapped
from credit_worker.stages.intake import receive_event


class _MappingCase(Block):
    name: str
    event: dict[str, Any] | None = Field(None, description="In place of the file's")
    set: dict[str, Any] = Field(default_factory=dict, description="Fields of the event; null removes one")
    expect: dict[str, Any] = Field(min_length=1, description="Fields of the application, or `error` and `field`")


class _CasesFile(Block):
    event: dict[str, Any] = Field(default_factory=dict)
    cases: list[_MappingCase]


def run_mapping_cases(mapping: EventMapping, path: Path) -> CaseResults:
    source = YamlSource(path, allow_empty_values=True)
    file, results = source.parse(_CasesFile), CaseResults()
    unseen = dict.fromkeys(column for rule in mapping.rules for column in rule.columns)
    for index, case in enumerate(file.cases):
        data = deepcopy(file.event if case.event is None else case.event)
        try:
            for place, value in case.set.items():
                set_field(data, place, value)
            for name in case.expect.keys() - {"error", "field"}:
                if not (field := find_field(name)) or split_path(dotted(field.path)) != split_path(name):
                    raise ValueError(f"`{name}` is no field of an application{closest(name, known_paths())}")
        except ValueError as error:
            raise source.error(("cases", index), str(error)) from None
        try:
            event = unwrapped(data)
            for column in mapping.columns_in(event.data):
                unseen.pop(column, None)
            received = receive_event(event, mapping)
            as_sent = received.with_identity or received.application
            result = parse_json(as_sent.model_dump_json(exclude_none=True).encode())
        except InvalidApplication as error:
            result = {"error": error.code, "field": error.field, "error_message": str(error)}
        results.judge(result, {"error": None} | case.expect, source, ("cases", index), case.name)
    results.untested = list(unseen)
    return results
