"""Where a value was written."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

from credit_worker.diagnostics import Location
from credit_worker.errors import PolicyError


class Place(NamedTuple):
    """`raw` is the file's text from here on, as far as the value reaches. `hint` is added to errors here."""

    file: str
    line: int
    column: int
    raw: str = ""
    hint: str = ""

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"

    def within(self, value: str, offset: int) -> Self:
        """The place of one of the value's characters, whatever the file added in quotes, escapes and indentation."""
        at = -1
        for character in "".join(value[: offset + 1].split()):
            if (at := self.raw.find(character, at + 1)) < 0:
                return self
        at = max(at, 0) + (offset >= len(value.rstrip()) > 0)
        breaks = self.raw.count("\n", 0, at)
        return self._replace(
            line=self.line + breaks, column=at - self.raw.rfind("\n", 0, at) if breaks else self.column + at
        )


class Placed(str):
    """Text that was taken from another file than the policy's own."""

    place: Place

    def __new__(cls, text: str, place: Place) -> Self:
        self = super().__new__(cls, text)
        self.place = place
        return self


class Places:
    """Turns a location in a policy into a place in a file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._taken: dict[Location, Placed] = {}

    def take(self, location: Location, value: Any) -> Any:
        """A plain copy of another file's content that is to stand at `location`. Errors will name that file."""
        if isinstance(value, dict):
            self._taken |= {(*location, str(key)): key for key in value if isinstance(key, Placed)}
            return {str(key): self.take((*location, str(key)), part) for key, part in value.items()}
        if isinstance(value, list):
            if value and isinstance(value[-1], Placed):
                self._taken[location] = value[-1]
            return [self.take((*location, index), item) for index, item in enumerate(value)]
        if isinstance(value, Placed):
            self._taken[location] = value
        return str(value) if isinstance(value, str) else value

    def _knows(self, location: Location) -> bool:
        return False

    def _own_place(self, known: Location, offset: int | None, of_key: bool) -> Place:
        return Place(str(self.path), 1, 1)

    def error(
        self, location: Location, message: str, offset: int | None = None, *, of_key: bool = False
    ) -> PolicyError:
        """`offset` counts into the value's text."""
        known = location
        while known and known not in self._taken and not self._knows(known):
            known, offset = known[:-1], None
        if known in self._taken:
            taken, location = self._taken[known], _outline(location)
            place = taken.place.within(taken, offset) if offset is not None and taken.place.raw else taken.place
        else:
            place = self._own_place(known, offset, of_key)
        return PolicyError(f"{place}:{f' {dotted(location)}:' if location else ''} {message}{place.hint}")


def dotted(location: Sequence[str | int]) -> str:
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in location).removeprefix(".")


def _outline(location: Location) -> Location:
    """In another file, the name of the table or the model's element says enough."""
    if "model" in location[:3] and location[0] == "include":
        return location[location.index("model") + 2 :][:1]
    return location[:2]
