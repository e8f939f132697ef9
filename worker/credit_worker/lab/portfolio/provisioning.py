"""Assigns running loans to provisioning classes, by a matrix that the lender sets."""

from bisect import bisect_right
from decimal import Decimal
from pathlib import Path
from typing import Any, Self

from pydantic import model_validator

from credit_worker.finance.money import to_unit
from credit_worker.lab.portfolio.book import Book
from credit_worker.policy.blocks.base import Block, Share
from credit_worker.policy.yaml_source import CONFIG, YamlSource


class Matrix(Block):
    rates: dict[str, Share]
    days_past_due_from: list[int]
    grades: dict[str, list[str]]
    legal_action: str

    @model_validator(mode="after")
    def _complete(self) -> Self:
        days = self.days_past_due_from
        if days[:1] != [0] or days != sorted(set(days)):
            raise ValueError("`days_past_due_from` must start at 0 and rise")
        for grade, classes in self.grades.items():
            if len(classes) != len(days):
                raise ValueError(f"grade {grade} needs {len(days)} classes, one for each of `days_past_due_from`")
        if unknown := {self.legal_action}.union(*self.grades.values()) - self.rates.keys():
            raise ValueError(f"the class `{min(unknown)}` is not under `rates`")
        return self

    def classify(self, grade: str | None, days: Decimal | None, legal_action: bool | None) -> str | None:
        """None where a missing fact could change the class."""
        if legal_action:
            return self.legal_action
        if grade is None or days is None or legal_action is None:
            return None
        return self.grades[grade][bisect_right(self.days_past_due_from, days) - 1]


def load_matrix(path: Path | None) -> Matrix:
    return YamlSource(path or CONFIG / "provisioning.yaml").parse(Matrix)


def provisions(book: Book, matrix: Matrix, grade: str, days_past_due: str, legal_action: str | None) -> dict[str, Any]:
    """Each class's provision is rounded once, and the total is their sum."""
    loans, grades = book.loans, book.loans.text(grade)
    for index, name in enumerate(grades):
        if name is not None and name not in matrix.grades:
            known = ", ".join(matrix.grades)
            raise loans.error(index, f"grade `{name}` is not in the matrix ({known}); give yours with --provisioning")
    in_court = loans.flags(legal_action) if legal_action else [False] * len(grades)
    by_class = book.exposures_by(list(map(matrix.classify, grades, loans.amounts(days_past_due), in_court)))
    rows = []
    for name, rate in matrix.rates.items():
        row = {"class": name} | book.totals(by_class[name])
        rows.append(row | {"rate": float(rate), "provision": to_unit(row["exposure"] * rate, book.unit)})
    provision = sum(row["provision"] for row in rows)
    return {"classes": rows, "provision": provision, "unclassified": book.totals(by_class[None])}
