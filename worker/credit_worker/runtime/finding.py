"""What a check of the deployment has to say."""

from typing import NamedTuple


class Finding(NamedTuple):
    """`unsafe` if a promise rests on it; otherwise it is a note."""

    subject: str
    setting: str
    problem: str
    fix: str
    unsafe: bool = True

    def __str__(self) -> str:
        return (
            f"{'unsafe' if self.unsafe else 'note'}: {self.subject}: {self.setting}: {self.problem}. Mend: {self.fix}"
        )

    def as_json(self) -> dict[str, object]:
        return {"mend" if name == "fix" else name: value for name, value in self._asdict().items()}
