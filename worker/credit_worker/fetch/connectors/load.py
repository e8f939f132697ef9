"""Finds the connectors: a folder's files, and the Python ones that packages have installed."""

import json
import re
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from credit_contracts.sources import HISTORY, SOURCE_NAME
from credit_worker.errors import CreditError, where
from credit_worker.fetch.connectors.connector import Connector
from credit_worker.fetch.connectors.file_adapter import FileAdapter
from credit_worker.fetch.connectors.protocol import Adapter
from credit_worker.fetch.connectors.settings import OPERATING_KEYS, Settings
from credit_worker.policy.rates import content_version
from credit_worker.policy.yaml_source import CONFIG, YamlSource

ENTRY_POINTS = "credit_worker.connectors"
SHIPPED = CONFIG / "connectors"


def load_connectors(folder: Path | None) -> dict[str, Connector]:
    """Raises CreditError, with a line for each connector that cannot be used."""
    connectors: dict[str, Connector] = {}
    problems = []
    for origin in (*(connector_files(folder) if folder else ()), *entry_points(group=ENTRY_POINTS)):
        try:
            connector = load_file(origin) if isinstance(origin, Path) else load_installed(origin, folder)
            if connectors.setdefault(connector.name, connector) is not connector:
                raise CreditError(f"two files or packages have a connector named `{connector.name}`; remove one")
        except CreditError as error:
            problems.append(str(error))
    if problems:
        raise CreditError("\n".join(problems))
    return connectors


def connector_files(folder: Path) -> list[Path]:
    """Hidden files, such as those of editors and of Kubernetes, are passed over."""
    try:
        files = sorted(folder.iterdir())
    except OSError as error:
        raise CreditError(f"{folder}: {error.strerror}; give the folder that holds the connectors") from None
    return [
        path
        for path in files
        if path.suffix.lower() in (".yaml", ".yml") and not path.name.startswith(".") and ".cases" not in path.suffixes
    ]


def load_file(path: Path) -> Connector:
    """The connector is named after its file."""
    check_name(path.stem, str(path))
    source = YamlSource(path)
    adapter = FileAdapter(source)
    meaning = {key: value for key, value in source.data.items() if key not in OPERATING_KEYS}
    version = content_version(json.dumps(meaning, default=str).encode())
    return Connector(path.stem, version, adapter, path.parent.absolute())


def load_installed(entry: EntryPoint, folder: Path | None) -> Connector:
    """The entry point names a class or function that takes no arguments and gives an Adapter."""
    place = f"the entry point `{entry.name} = {entry.value}`"
    check_name(entry.name, place)
    try:
        adapter = entry.load()()
    except Exception as error:
        detail = f": {error}" if isinstance(error, ImportError | AttributeError) else ""
        raise CreditError(f"{place} failed with {where(error)}{detail}; correct or uninstall its package") from None
    if not isinstance(adapter, Adapter) or not isinstance(adapter.settings, Settings):
        raise CreditError(f"{place} must give an object with `settings`, which is a Settings, `request` and `read`")
    settings = adapter.settings.model_dump(mode="json", exclude=OPERATING_KEYS)
    content = [entry.value, entry.dist and entry.dist.version, settings]
    return Connector(entry.name, content_version(json.dumps(content).encode()), adapter, folder or Path())


def check_name(name: str, place: str) -> None:
    if name == HISTORY:
        raise CreditError(f"{place}: `{HISTORY}` is the built-in source; choose another name")
    if not re.fullmatch(SOURCE_NAME, name):
        fix = "use up to 64 lower-case letters, digits and `_`, starting with a letter"
        raise CreditError(f"{place}: a connector has the name of its source; {fix}")
