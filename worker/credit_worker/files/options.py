"""The options for reading a file, and the error for one that cannot be read."""

from dataclasses import dataclass
from typing import Literal

from credit_worker.errors import CreditError


class FileError(CreditError):
    """A file, or a value in it, that cannot be read. The message names the place, the value and the fix."""


@dataclass(frozen=True)
class ReadOptions:
    """Each is detected when left out."""

    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    sheet: str | None = None
    keep_text: str | None = None
    """Words, with commas between them, that are not to be taken for missing values."""

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise FileError(f"--decimal must be '.' or ',', not {self.decimal!r}")
        if self.date_order not in (None, "dmy", "mdy"):
            raise FileError(f"--date-order must be dmy or mdy, not {self.date_order!r}")


DETECT = ReadOptions()
