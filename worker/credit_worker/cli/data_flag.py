"""`--data`: a file of sources' results, for a command that asks no source."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from credit_worker.cli.common import warn
from credit_worker.errors import CreditError, InvalidApplication
from credit_worker.files import ReadOptions
from credit_worker.files.json_records import json_records
from credit_worker.files.source import Source, open_source
from credit_worker.policy.compiled import Policy
from credit_worker.policy.yaml_source import YamlSource
from credit_worker.stages.envelope import parse_json
from credit_worker.stages.given_data import InvalidData, read_data
from credit_worker.stages.intake import Received

MAX_DATA_FILE_BYTES = 5_000_000
INVALID_DATA = "invalid_data"
"""The error's code where the results are at fault, and not the application."""

DataFlag = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="One application's results by source, as JSON or YAML. No source is asked."),
]


class DataFile:
    """Gives its results to each application whose policy has sources, and says what a user might not expect."""

    def __init__(self, path: Path | None, policies: Mapping[str, Policy]) -> None:
        self._path, self._policies = path, policies
        self._results = _read(path) if path else {}
        self._uses = 0
        self._noted: set[str] = set()

    def add_to(self, received: Received) -> Received:
        """Raises InvalidApplication if the results do not fit this application or its policy."""
        policy = self._policies.get(received.application.product)
        if policy is None or not policy.sources:
            return received
        self._uses += 1
        try:
            data = read_data(self._results, policy, received.application)
        except InvalidData as error:
            raise InvalidApplication(INVALID_DATA, f"{self._path}: {error}", "data") from None
        if lacking := ", ".join(f"`{name}`" for name in policy.sources if name not in data):
            self._note(
                f"no source is asked, so `{policy.product}` has no result of {lacking}; give it with --data FILE"
            )
        if self._path and self._uses > 1:
            self._note(f"{self._path} holds one application's results, and every application here gets the same ones")
        return received._replace(data=data)

    def note_if_unused(self) -> None:
        if self._path and not self._uses:
            self._note(f"{self._path} was not used, since no application was decided by a policy with `sources`")

    def _note(self, text: str) -> None:
        if text not in self._noted:
            self._noted.add(text)
            warn(f"note: {text}")


def _read(path: Path) -> dict[str, Any]:
    with open_source(path, ReadOptions(), live=False) as source:
        content = Path(str(source.content))
        if content.stat().st_size > MAX_DATA_FILE_BYTES:
            raise CreditError(f"{source.name}: is over {MAX_DATA_FILE_BYTES:,} bytes; give one application's results")
        if source.kind == "json" and path.suffix.lower() not in (".yaml", ".yml"):
            return _one_object(source)
        return YamlSource(content, allow_empty_values=True).data


def _one_object(source: Source) -> dict[str, Any]:
    objects = []
    for line, text in json_records(source):
        try:
            objects.append(parse_json(text.encode()))
        except UnicodeError:
            raise CreditError(f"{source.name}: is not readable as text; save it as UTF-8") from None
        except InvalidApplication as error:
            raise CreditError(f"{source.name}, from line {line}: {error}") from None
    if len(objects) != 1 or not isinstance(objects[0], dict):
        example = '{"bureau": [{"score": 700}]}'
        raise CreditError(f"{source.name}: must hold one object of results by source, such as {example}")
    return objects[0]
