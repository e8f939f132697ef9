"""Reads the settings from the environment, with secrets from files, and finds the variables that are misspelt."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any, get_args

from pydantic import SecretStr, ValidationError

from credit_worker.errors import CreditError
from credit_worker.policy.problems import plain_message
from credit_worker.runtime.settings import Settings

_PREFIX = "CREDIT_"
_MAX_SECRET_BYTES = 65_536
# Kubernetes sets these for each Service whose name starts with `credit-`.
_OF_A_SERVICE = re.compile(r".*_(SERVICE_(HOST|PORT(_\w+)?)|PORT_[0-9]+_(TCP|UDP)\w*)=.*|.*_PORT=(tcp|udp)://.*")

SECRETS = [
    name
    for name, field in Settings.model_fields.items()
    if SecretStr in (field.annotation, *get_args(field.annotation))
]
VARIABLES = [_PREFIX + name.upper() for name in (*Settings.model_fields, *(f"{name}_file" for name in SECRETS), "user")]


class FileSecret(SecretStr):
    """Read again at each use, so that it can be replaced while the worker runs."""

    def __init__(self, path: Path) -> None:
        self._path = path
        super().__init__(self._read())

    def _read(self) -> str:
        with self._path.open("rb") as file:
            content = file.read(_MAX_SECRET_BYTES + 1)
        if len(content) > _MAX_SECRET_BYTES:
            raise ValueError(f"it is over {_MAX_SECRET_BYTES} bytes")
        try:
            secret = content.decode("utf-8-sig").rstrip("\r\n")
        except UnicodeError:
            raise ValueError("it is not UTF-8") from None
        if not secret:
            raise ValueError("it is empty")
        return secret

    def get_secret_value(self) -> str:
        with suppress(OSError, ValueError):
            self._secret_value = self._read()
        return self._secret_value


def _variables() -> dict[str, str]:
    return {name.upper(): value for name, value in os.environ.items() if name.upper().startswith(_PREFIX) and value}


def _secrets_from_files() -> dict[str, Any]:
    secrets, given = {}, _variables()
    for name in SECRETS:
        variable = _PREFIX + name.upper()
        if path := given.get(f"{variable}_FILE"):
            if variable in given:
                raise CreditError(f"{variable} and {variable}_FILE are both set; keep one")
            try:
                secrets[name] = FileSecret(Path(path))
            except (OSError, ValueError) as error:  # the value is not shown, since it may be the secret itself
                problem = error.strerror if isinstance(error, OSError) else error
                raise CreditError(f"{variable}_FILE: cannot use the file that it names: {problem}") from None
    return secrets


def unknown_variables() -> Iterator[tuple[str, str]]:
    """Each CREDIT_* variable that is not a setting, with the closest one that is."""
    names = {name.removeprefix(_PREFIX): name for name in VARIABLES}
    for name, value in sorted(_variables().items()):
        if name not in VARIABLES and not _OF_A_SERVICE.fullmatch(f"{name}={value}"):
            yield name, names[get_close_matches(name.removeprefix(_PREFIX), names, 1, 0)[0]]


def load_settings(**given: Any) -> Settings:
    try:
        return Settings(**given or _secrets_from_files())
    except ValidationError as invalid:
        problems = [
            "".join(f"{_PREFIX}{str(name).upper()}: " for name in error["loc"][:1]) + plain_message(error)
            for error in invalid.errors()
        ]
        problems += [f"{name} is no setting; the nearest is {nearest}" for name, nearest in unknown_variables()]
        raise CreditError("\n".join(problems)) from None
