"""Reads the sources' results as a user writes them: in a policy's cases, in a file, or in Python."""

from collections.abc import Iterator, Mapping
from typing import Any, get_args

from pydantic import ValidationError

from credit_contracts.application import Application
from credit_contracts.sources import SourceData, SourceResult, Status
from credit_worker.diagnostics import suggestion
from credit_worker.errors import CreditError
from credit_worker.feel.types import Type
from credit_worker.policy.compiled import Policy
from credit_worker.policy.places import dotted
from credit_worker.policy.problems import plain_message
from credit_worker.policy.sources.declared import DeclaredSource

_LIKELY_TYPO = 0.8
_STATUSES = get_args(Status)


class InvalidData(CreditError):
    """Results that the policy cannot take. The message starts with their path, and quotes none of their values."""

    def __init__(self, path: str, problem: str) -> None:
        super().__init__(f"{path}: {problem}")


def read_data(given: object, policy: Policy, application: Application) -> SourceData:
    """Each result is as an audit record has it, or flat, with its fields beside `status`. Raises InvalidData.

    A `SourceResult` is taken as it is, since it may have been fetched under another policy.
    """
    if not isinstance(given, Mapping):
        raise InvalidData("data", "must hold the results by source, such as `{bureau: {score: 700}}`")
    data: SourceData = {}
    for name, results in given.items():
        if _is_read(results):
            data[name] = results
        elif source := policy.sources.get(name):
            data[name] = _results(results, source, len(application.applicants or ()))
        else:
            fix = suggestion(str(name), policy.sources) or f"; it has {', '.join(policy.sources) or 'none'}"
            raise InvalidData(f"data.{name!s:.64}", f"the policy `{policy.product}` has no such source{fix}")
    return data


def _is_read(results: object) -> bool:
    return all(
        isinstance(each, SourceResult) for each in (results if isinstance(results, list) and results else [results])
    )


def _results(given: object, source: DeclaredSource, applicants: int) -> SourceResult | list[SourceResult]:
    path, listed = f"data.{source.name}", given if isinstance(given, list | tuple) else None
    if not source.per_applicant:
        if listed is not None:
            raise InvalidData(path, "is asked once for the application, so give one result and not a list")
        return _result(given, source, path)
    if (count := 1 if listed is None else len(listed)) != applicants:
        problem = f"is asked for each applicant, so give a list of {applicants} in their order, not {count}"
        raise InvalidData(path, problem if applicants else "is asked for each applicant, but there are no `applicants`")
    if listed is None:
        return [_result(given, source, path)]
    return [_result(each, source, f"{path}[{index}]") for index, each in enumerate(listed)]


def _result(given: object, source: DeclaredSource, path: str) -> SourceResult:
    if isinstance(given, SourceResult):
        return given
    if not isinstance(given, Mapping):
        raise InvalidData(path, "must be a result, such as `{score: 700}` or `{status: not_found}`")
    if (status := given.get("status", "found")) not in _STATUSES:
        raise InvalidData(f"{path}.status", f"must be one of {', '.join(_STATUSES)}")
    is_flat = "fields" not in given
    if not is_flat:  # `connector read --json` adds this to a result
        given = {key: value for key, value in given.items() if key != "why_null"}
    if not is_flat and (odd := [key for key in given if key not in SourceResult.model_fields]):
        fix = suggestion(str(odd[0]), SourceResult.model_fields, _LIKELY_TYPO) or "; move it into `fields`"
        raise InvalidData(f"{path}.{odd[0]!s:.64}", f"is no part of a result{fix}")
    result = _validated({**(_unflattened(given, source) if is_flat else given), "status": status}, path)
    for where, fix in _likely_typos(given, source.type, path) if is_flat else ():
        raise InvalidData(where, f"the policy declares no such field{fix}")
    for where, problem in source.mismatches(result, path if is_flat else f"{path}.fields"):
        if problem:
            raise InvalidData(where, problem)
    return result


def _unflattened(given: Mapping[str, Any], source: DeclaredSource) -> dict[str, Any]:
    """`time`, `provider` and the like describe the result, unless the policy declares a field of that name."""
    about = SourceResult.model_fields.keys() - (source.fields.type.fields or {}).keys()
    fields = {key: value for key, value in given.items() if key not in about}
    return {key: value for key, value in given.items() if key in about} | {"fields": fields}


def _validated(parts: dict[str, Any], path: str) -> SourceResult:
    try:
        return SourceResult.model_validate(parts)
    except ValidationError as invalid:
        error = invalid.errors(include_input=False)[0]
        where = () if error["loc"] == ("fields",) else error["loc"]
        raise InvalidData(dotted((path, *where)), plain_message(error)) from None


def _likely_typos(value: object, of: Type, path: str) -> Iterator[tuple[str, str]]:
    """Keys that are not declared, but are close to a declared one that is left out."""
    if isinstance(value, list | tuple):
        for index, item in enumerate(value):
            yield from _likely_typos(item, of.item, f"{path}[{index}]")
    elif isinstance(value, Mapping) and of.fields:
        left_out = [name for name in of.fields if name not in value]
        for key, part in value.items():
            if key in of.fields:
                yield from _likely_typos(part, of.fields[key], f"{path}.{key}")
            elif key not in SourceResult.model_fields and (fix := suggestion(key.lower(), left_out, _LIKELY_TYPO)):
                yield f"{path}.{key:.64}", fix
