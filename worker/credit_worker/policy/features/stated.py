"""Features that are fields of the application."""

from typing import Any

from pydantic import BaseModel

from credit_contracts.application import Applicant
from credit_worker.feel.types import ANY, Type
from credit_worker.feel.unknown import missing
from credit_worker.policy.graph import Feature, exact

NOBODY = Applicant()


def part(name: str, parent: str, field: str, empty: BaseModel) -> Feature:
    """An object of the application; when it is left out, each of its fields is missing by its own name."""
    return Feature(name, ANY, (parent,), lambda source: getattr(source, field) or empty)


def stated(name: str, of: Type, parent: str, path: str) -> Feature:
    field, absent = path.rpartition(".")[2], missing(path)

    def read(source: BaseModel) -> Any:
        value = getattr(source, field)
        if value is None:
            return absent
        return exact(value) if type(value) is float else value

    return Feature(name, of, (parent,), read, f"`{path}`", path=path, reads=(path,))
