"""Loads policy files, and refuses a faulty one with its file, line and mend."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

from pydantic import BaseModel, RootModel

from credit_worker.errors import PolicyError
from credit_worker.policy.compiled import Policy
from credit_worker.policy.document import Document, ReasonText
from credit_worker.policy.wiring import BlockError, suggestion
from credit_worker.policy.yaml_source import CONFIG, Location, YamlSource

SHIPPED = CONFIG / "policies"
CASES_SUFFIX = ".cases.yaml"


@cache
def reason_catalogue() -> dict[str, ReasonText]:
    return YamlSource(CONFIG / "reasons.yaml").parse(RootModel[dict[str, ReasonText]]).root


def load_policy(path: str | Path) -> Policy:
    """Read, check and compile one policy file. Raises PolicyError."""
    source = YamlSource(Path(path))
    document = source.parse(Document)
    known = reason_catalogue() | document.reasons
    try:
        used = document.wired().reasons
        for code, block in used.items():
            if code not in known:
                mend = suggestion(code, known) or "; give it a message under `reasons`"
                raise BlockError(block, f"unknown reason `{code}`{mend}")
    except BlockError as error:
        location = next((where for where, block in _blocks(document, ()) if block is error.block), ())
        raise source.error(location, str(error)) from None
    return Policy(document.model_copy(update={"reasons": {code: known[code] for code in sorted(used)}}))


def policy_files(*paths: Path) -> list[Path]:
    """Policy files, and those in folders; the shipped ones by default."""
    return [file for path in paths or (SHIPPED,) for file in _files_at(path)]


def _files_at(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = [file for file in sorted(path.glob("*.y*ml")) if not file.name.endswith(CASES_SUFFIX)]
    if not files:
        raise PolicyError(f"{path}: holds no policy files (*.yaml)")
    return files


def load_policies(*paths: Path) -> dict[str, Policy]:
    """Policies by product, from files and folders; the shipped ones by default."""
    policies: dict[str, Policy] = {}
    for file in policy_files(*paths):
        policy = load_policy(file)
        if policies.setdefault(policy.product, policy) is not policy:
            raise PolicyError(f"{file}: a second policy for `{policy.product}`; give one per product")
    return policies


def _blocks(value: object, location: Location) -> Iterator[tuple[Location, object]]:
    yield location, value
    if isinstance(value, BaseModel | dict):
        for key, item in dict(value).items():
            yield from _blocks(item, (*location, key))
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from _blocks(item, (*location, index))
