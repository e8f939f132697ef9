"""Writes reference.md and policy.schema.json from the code: `make generate`."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from prometheus_client.metrics import MetricWrapperBase
from pydantic import SecretStr
from pydantic.fields import FieldInfo

from credit_worker.authoring.schema import policy_schema
from credit_worker.desk import metrics as desk_metrics
from credit_worker.fetch import metrics as fetch_metrics
from credit_worker.policy.features import CATALOGUE
from credit_worker.policy.features.released_names import is_reserved_feature
from credit_worker.runtime import metrics
from credit_worker.runtime.settings import Settings

PAGE = Path(__file__).with_name("reference.md")
SCHEMA = PAGE.with_name("policy.schema.json")


def _table(headers: list[str], rows: Iterable[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (headers, ["---"] * len(headers), *rows))


def _code(words: Iterable[Any]) -> str:
    return ", ".join(f"`{word}`" for word in words)


def _setting(name: str, field: FieldInfo) -> list[str]:
    default = field.default.get_secret_value() if isinstance(field.default, SecretStr) else field.default
    kinds = (field.annotation, *get_args(field.annotation))
    choices = [choice for kind in kinds if get_origin(kind) is Literal for choice in get_args(kind)]
    meaning = "; ".join(filter(None, [field.description, _code(choices)]))
    return [f"`CREDIT_{name.upper()}`", "" if default is None else f"`{default}`", meaning]


def _metric(metric: MetricWrapperBase) -> list[str]:
    name = metric._name + "_total" * (metric._type == "counter")
    return [f"`{name}`", str(metric._type), _code(metric._labelnames), metric._documentation]


def page() -> str:
    features = [
        [
            f"`{f.name}`" + " *" * (not is_reserved_feature(f.name)),
            f.type.unit or f.type.name,
            f.doc + (f": {_code(f.categories)}" if f.categories else ""),
        ]
        for f in CATALOGUE.values()
        if not f.is_internal and f.doc
    ]
    declared = [
        value
        for module in (metrics, fetch_metrics, desk_metrics)
        for value in vars(module).values()
        if isinstance(value, MetricWrapperBase)
    ]
    return (
        "# Reference\n\nLook up a [setting](#settings), a [metric](#metrics) or a [feature](#features) that a policy"
        " can read. `make generate` writes this page from the code.\n\n## Settings\n\n"
        + _table(["variable", "default", "meaning"], (_setting(*item) for item in Settings.model_fields.items()))
        + "\n## Metrics\n\nBeside these come the standard `process_*` metrics. `fetch` serves `credit_fetch_*`,"
        " and the desk `credit_desk_*`.\n\n"
        + _table(["name", "type", "labels", "meaning"], map(_metric, declared))
        + "\n## Features\n\nAny policy can read these, and [those that its blocks add](policies.md#blocks). Each ratio"
        " of a firm also has `NAME.change`, its rise since the year before. A formula of your own may take a name"
        " that is marked *.\n\n" + _table(["feature", "kind", "meaning"], features)
    )


if __name__ == "__main__":
    PAGE.write_text(page())
    SCHEMA.write_text(json.dumps(policy_schema(), indent=1) + "\n")
