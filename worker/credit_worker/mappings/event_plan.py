"""What is the same for all the events that a mapping reads, worked out and checked once."""

from dataclasses import replace
from functools import partial

from credit_worker.files.conventions import date_convention, number_convention
from credit_worker.files.dates import date_readings
from credit_worker.files.grid import Grid
from credit_worker.files.options import FileError, ReadOptions
from credit_worker.mappings.event_paths import same_name, spelt, steps_of
from credit_worker.mappings.fields import FieldPath
from credit_worker.mappings.mapping_file import Events, MappingFile
from credit_worker.mappings.rule import ALWAYS_NEEDED, EACH, Rule

_NO_TABLE = Grid("", [], lambda: ())  # so a value with two readings has no neighbours to follow, and is refused


class Plan:
    def __init__(self, file: MappingFile, events: Events) -> None:
        options = ReadOptions(decimal=events.decimal, date_order=events.date_order)  # type: ignore[arg-type]
        self.numbers = number_convention(_NO_TABLE, (), options)
        self.dates = replace(date_convention(_NO_TABLE, (), options), readings=date_readings)
        needed = (("application_id",), *ALWAYS_NEEDED) if events.by_name is None else ()
        file.check(partial(self.dates.read, column=0), needed)
        self.rules = [(rule, [steps_of(column) for column in rule.columns]) for rule in file.rules]
        self.lists = _lists(file)
        self.required = [(steps_of(path), value) for path, value in events.require]
        self.by_name = None if events.by_name is None else steps_of(events.by_name)
        self.strict = events.others == "refuse"
        self._ignored = [tuple(map(same_name, steps_of(path))) for path in events.ignore]

    def ignores(self, path: FieldPath) -> bool:
        return any(
            len(pattern) == len(path)
            and all(a in (EACH, same_name(str(b))) for a, b in zip(pattern, path, strict=True))
            for pattern in self._ignored
        )


def _up_to_each(path: FieldPath) -> list[FieldPath]:
    return [path[:at] for at, step in enumerate(path) if step == EACH]


def _lists(file: MappingFile) -> dict[FieldPath, FieldPath]:
    """For each list of the application that is written with `*`, the event's list that gives its entries."""

    def refuse(rule: Rule, problem: str) -> FileError:
        return FileError(f"{file.place}, line {rule.line}: {problem}")

    lists: dict[FieldPath, FieldPath] = {}
    for rule in file.rules:
        targets = _up_to_each(rule.field.path)
        for sources in (_up_to_each(steps_of(column)) for column in rule.columns):
            if len(sources) > len(targets) and not rule.adds:
                raise refuse(rule, "the column has more `*` than the field; take their `sum`, or number one from 0")
            for target, source in zip(targets, sources, strict=False):
                if (first := lists.setdefault(target, source)) != source:
                    raise refuse(rule, f"{spelt(target)} comes from {spelt(first)} in another rule; use one list")
    for rule in file.rules:
        if unfed := [target for target in _up_to_each(rule.field.path) if target not in lists]:
            raise refuse(rule, f"no rule says which list gives {spelt(unfed[0])}; one needs a column with that `*`")
    return lists
