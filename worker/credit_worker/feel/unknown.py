"""The unknown value, which is FEEL's null together with the reason for it."""

from collections.abc import Iterable
from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Unknown:
    """Stands where a value cannot be known, and spreads to everything computed from it.

    `fields` are missing from the input. `causes` are other obstacles, each a code and the name of its source.
    `why` is for the formula's author.
    """

    fields: tuple[str, ...] = ()
    causes: tuple[tuple[str, str], ...] = ()
    why: str = field(default="", compare=False)
    undecided: bool = False
    """It stands for some result that could not be found, so a formula's test for null does not settle it."""

    @property
    def only_undefined(self) -> bool:
        """Every fact is there, but a denominator is zero or meaningless."""
        return not self.fields and all(code == "ratio_not_meaningful" for code, _ in self.causes)


def missing(*fields: str) -> Unknown:
    return Unknown(fields=fields)


def obstacle(code: str, source: str) -> Unknown:
    return Unknown(causes=((code, source),))


def joined(values: Iterable[object]) -> Unknown | None:
    """One unknown value with the reasons of all those among `values`; None if all are known."""
    unknowns = []
    for value in values:
        if type(value) is Unknown:
            unknowns.append(value)
    if len(unknowns) < 2:
        return unknowns[0] if unknowns else None
    return Unknown(
        tuple(dict.fromkeys(field for one in unknowns for field in one.fields)),
        tuple(dict.fromkeys(cause for one in unknowns for cause in one.causes)),
        next((one.why for one in unknowns if one.why), ""),
        any(one.undecided for one in unknowns),
    )
