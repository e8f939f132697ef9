"""Tells which sources, and which fields of the application, some features depend on."""

from collections.abc import Iterable, Mapping
from itertools import pairwise

from credit_worker.feel.tree import Node, walk
from credit_worker.policy.formulas.definitions import Definitions, paths_in
from credit_worker.policy.graph import Feature
from credit_worker.policy.plan import in_order
from credit_worker.policy.sources.declared import DeclaredSource


class Reading:
    """A formula that takes a whole record, such as an applicant, counts as reading those parts that it names."""

    def __init__(self, own: Definitions, sources: Mapping[str, DeclaredSource]) -> None:
        self.own, self._sources = own, sources

    def sources(self, features: Iterable[str]) -> list[str]:
        """In the policy's order."""
        needed = self._needed(features)
        read = [f"{path}." for feature in needed.values() for path in (feature.name, *feature.reads)]
        words = self._words(needed) if "applicants." in read else set()
        return [
            name
            for name, source in self._sources.items()
            if any(path.startswith(f"{source.feature}.") for path in read)
            or (source.per_applicant and (words >= {"sources", name} or "applicants.sources." in read))
        ]

    def reads_field(self, features: Iterable[str], field: str) -> bool:
        needed = self._needed(features)
        read = [f"{path.replace('[0]', '')}." for feature in needed.values() for path in feature.reads]
        if any(path.startswith(f"{field}.") for path in read):
            return True
        return any(map(field.startswith, read)) and field.rpartition(".")[2] in self._words(needed)

    def unread_fields(self, features: list[str], source: DeclaredSource) -> list[str]:
        """Of its top-level fields. Where a whole record is taken, a field counts as read if anything has its name."""
        if source.feature in features:
            return []
        needed = self._needed(features)
        trees = [self.own.trees[name] for name in needed if name in self.own.trees]
        paths = [*(tuple(name.split(".")) for name in needed), *(path for tree in trees for path in paths_in(tree))]
        read = {after for path in paths for before, after in pairwise(path) if before == source.name}
        if any(path[-1:] in (("sources",), (source.name,)) for path in paths):
            if any(map(_takes_fields_by_text, trees)):
                return []
            read.update(word for path in paths if "sources" not in path for word in path)
        return [name for name in source.fields.type.fields or () if name not in read]

    def _needed(self, features: Iterable[str]) -> dict[str, Feature]:
        return in_order(self.own.builder.features, features, ())

    def _words(self, features: Iterable[str]) -> set[str]:
        """Every step of every name and path in these features' formulas."""
        trees = [self.own.trees[name] for name in features if name in self.own.trees]
        return {word for tree in trees for path in paths_in(tree) for word in path}


def _takes_fields_by_text(tree: Node) -> bool:
    return any(part.calls("get value") or part.calls("get entries") for part in walk(tree))
