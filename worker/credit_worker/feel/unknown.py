"""The unknown value, which is FEEL's null together with the reason for it."""

from collections.abc import Iterable
from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Unknown:
    """Stands where a value cannot be known, and spreads to everything computed from it.

    `fields` are missing from the application. `causes` are other obstacles, as (reason code, feature).
    `why` is for a policy's author, and shows in the trace alone.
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


def obstacle(code: str, feature: str) -> Unknown:
    return Unknown(causes=((code, feature),))


def joined(values: Iterable[object]) -> Unknown | None:
    """One gap for all the gaps among `values`."""
    gaps = []
    for value in values:
        if type(value) is Unknown:
            gaps.append(value)
    if len(gaps) < 2:
        return gaps[0] if gaps else None
    return Unknown(
        tuple(dict.fromkeys(field for gap in gaps for field in gap.fields)),
        tuple(dict.fromkeys(cause for gap in gaps for cause in gap.causes)),
        next((gap.why for gap in gaps if gap.why), ""),
        any(gap.undecided for gap in gaps),
    )
