"""Finds a formula that can copy an applicant's `identity` into its value.

It guards against an author's mistake. It cannot see a provider's response repeat what it was sent.
"""

from collections.abc import Mapping
from enum import IntEnum
from functools import reduce
from typing import Any

from credit_contracts.application import Applicant, Application
from credit_worker.feel.functions import FUNCTIONS
from credit_worker.feel.tree import Node
from credit_worker.feel.types import FLAG
from credit_worker.fetch.connectors.formulas import Formula


class _Holds(IntEnum):
    NOTHING = 0
    APPLICANTS = 1
    """Whole applicants, of whom a path may still take a harmless field."""
    IDENTITY = 2


_Names = Mapping[str, _Holds]

_INPUTS = dict.fromkeys(("applicant", "applicants", "application"), _Holds.APPLICANTS)
_HARMLESS_FIELDS = {*Applicant.model_fields, *Application.model_fields} - {"identity", "applicants"}
_TESTS = ("compare", "in", "logic", "instance of")
_HARMLESS_FUNCTIONS = {"count", *(name for name, each in FUNCTIONS.items() if each.signatures[0].result is FLAG)}


def copies_identity(formula: Formula, named: Mapping[str, Formula]) -> bool:
    """`named` has each formula after those that it reads. A test of the identity gives a boolean, which is no copy."""
    names, harmless_calls = dict(_INPUTS), _HARMLESS_FUNCTIONS - named.keys()
    for name, each in named.items():
        of = each.program.type
        if of.name == "function" and of.item.name == "flag":
            harmless_calls.add(name)
        names[name] = _held(each.tree, names, harmless_calls)
    return _held(formula.tree, names, harmless_calls) is not _Holds.NOTHING


def _field(whole: _Holds, name: str) -> _Holds:
    if whole is not _Holds.APPLICANTS:
        return whole
    return _Holds.IDENTITY if name == "identity" else _Holds.NOTHING if name in _HARMLESS_FIELDS else whole


def _held(part: Any, names: _Names, harmless_calls: set[str]) -> _Holds:
    def held(inner: Any) -> _Holds:
        return _held(inner, names, harmless_calls)

    match part:
        case Node(op) if op in _TESTS:
            return _Holds.NOTHING
        case Node("call", (Node("name", ((function,),)), _)) if function in harmless_calls:
            return _Holds.NOTHING
        case Node("name", ((first, *fields),)):
            return reduce(_field, fields, names.get(first, _Holds.NOTHING))
        case Node("path", (whole, name)):
            return _field(held(whole), name)
        case Node("filter", (items, _)):
            return held(items)
        case Node("if", (_, *branches)):
            return held(branches)
        case Node("each", (word, name, items, body, _)):
            return _held(body, {**names, name: held(items)}, harmless_calls) if word == "for" else _Holds.NOTHING
        case tuple() | list():  # any other node is a tuple too
            return max(map(held, part), default=_Holds.NOTHING)
    return _Holds.NOTHING
