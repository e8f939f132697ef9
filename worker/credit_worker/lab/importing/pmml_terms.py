"""A part of a PMML model, as a function of one of its inputs."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, NamedTuple

from credit_worker.authoring.imports.xml_tree import Element
from credit_worker.lab.loans import number

FLAGS = {"true": True, "false": False}


class Invalid(Exception):
    """The model gives no result for this value."""


@dataclass(eq=False)
class InputField:
    """An input of the model. Its `literals` are the thresholds and categories that the model compares it with."""

    name: str
    is_number: bool
    literals: set[Any] = field(default_factory=set)
    valid: list[Any] = field(default_factory=list)
    """All its categories, where the file lists them."""
    codes: list[Any] = field(default_factory=list)
    """Values that stand for a missing one."""

    def read(self, text: str) -> Any:
        """Parses one of its values, and adds it to `literals`."""
        value: Any = number(text) if self.is_number else text.strip()
        if value is None:
            raise ValueError(f"`{text:.40}` is not a number")
        self.literals.add(value)
        return value


class Term(NamedTuple):
    """`of` takes the input's value, or None for a missing one.

    A term `is_plain` if it returns that value unchanged, and `is_scaled` if it returns it after arithmetic.
    """

    input: InputField | None
    of: Callable[[Any], Any]
    is_plain: bool = False
    is_scaled: bool = False

    def literal(self, text: str, at: Element) -> Any:
        """Parses a value that the term is compared with."""
        if self.input and self.is_plain:
            return self.input.read(text)
        if self.input and self.is_scaled:
            raise unsupported(at, f"a comparison with `{self.input.name}` after it is scaled")
        return constant(text)


def unsupported(at: Element, what: str = "") -> Exception:
    return at.error(f"{what or f'<{at.tag}>'} is not supported; see `model import` in docs/models.md for what is")


def constant(text: str) -> Any:
    return FLAGS.get(text.strip(), text.strip()) if (value := number(text)) is None else value


def same(one: Any, other: Any) -> bool:
    """PMML spells all values as text, so text equals the number or the flag that it spells."""
    if isinstance(one, str) != isinstance(other, str):
        one, other = (constant(value) if isinstance(value, str) else value for value in (one, other))
    return bool(one == other)


def parts(element: Element) -> list[Element]:
    return [child for child in element.children if child.tag != "Extension"]


def combined(terms: list[Term], at: Element, join: Callable[..., Any]) -> Term:
    inputs = list({term.input for term in terms if term.input})
    if len(inputs) > 1:
        names = " and ".join(sorted(f"`{each.name}`" for each in inputs))
        raise unsupported(at, f"a term that combines {names}")
    return Term(inputs[0] if inputs else None, lambda value: join(*(term.of(value) for term in terms)))


def strict(function: Callable[..., Any]) -> Callable[..., Any]:
    """Makes the function return None if any argument is None."""
    return lambda *values: None if None in values else function(*values)


def product(terms: list[Term], at: Element) -> Term:
    return combined(terms, at, strict(lambda *values: reduce(operator.mul, values)))
