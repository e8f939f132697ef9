"""Runs the benchmarks and prints one JSON line for each. The methods and figures are in docs/performance.md."""

import argparse
import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks import (
    backtest,
    desk,
    engines,
    fetch,
    fits,
    formats,
    formulas,
    old_records,
    rebuild,
    steady,
    streaming,
    trees,
)
from benchmarks.streaming import Contender
from testbed.kafka import AS_SHIPPED, KafkaCluster
from testbed.load import households
from testbed.release.applications import applications

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

Results = Iterator[dict[str, Any]]


@dataclass
class Benchmarks:
    """One method for each benchmark, with its sizes."""

    folder: Path
    servers: ExitStack
    is_quick: bool
    rebuild_records: int | None

    @cached_property
    def kafka(self) -> str:
        """The broker's address. The first benchmark that needs it starts it."""
        return self.servers.enter_context(closing(KafkaCluster(self.folder, jvm=AS_SHIPPED))).address()

    def size(self, full: int, *, quick: int) -> int:
        return quick if self.is_quick else full

    @property
    def rounds(self) -> int:
        return self.size(3, quick=1)

    def _backlog(self, records: Iterable[Mapping[str, Any]], others: Mapping[str, Contender]) -> dict[str, Any]:
        return streaming.throughput(self.kafka, self.folder, records, self.rounds, others)

    def engine(self) -> Results:
        yield engines.measure(self.folder, self.size(5000, quick=2000), self.rounds + 2)

    def formulas(self) -> Results:
        yield formulas.measure(self.size(20_000, quick=2000), self.rounds + 2)

    def fits(self) -> Results:
        if DATA.is_dir():
            with TemporaryDirectory() as folder:
                yield fits.measure(DATA, Path(folder), self.size(5, quick=1))

    def backtest(self) -> Results:
        with TemporaryDirectory() as folder:
            yield backtest.measure(Path(folder), self.size(400_000, quick=10_000))

    def throughput(self) -> Results:
        others = {"quix": Contender(), "quix-one-core": Contender(), "two workers": Contender(copies=2)}
        yield self._backlog(households(self.size(40_000, quick=20_000)), others)

    def mix(self) -> Results:
        yield self._backlog(applications(self.size(35_000, quick=20_000)), {})

    def trees(self) -> Results:
        others = {library: Contender(trees.policy_with_trees(self.folder, library)) for library in trees.LIBRARIES}
        yield self._backlog(households(20_000), others)

    def formats(self) -> Results:
        yield formats.measure(self.kafka, self.folder, self.size(15_000, quick=10_000), self.rounds)

    def desk(self) -> Results:
        yield from desk.measure(self.kafka, self.folder, self.size(1_000_000, quick=20_000))

    def steady(self) -> Results:
        yield from steady.side_by_side(self.kafka, self.folder, self.size(8, quick=3), self.size(5, quick=1))

    def rest(self) -> Results:
        yield steady.at_rest(self.kafka, self.folder, self.size(20, quick=5))

    def memory(self) -> Results:
        for count in [10_000] if self.is_quick else [50_000, 500_000]:
            yield streaming.memory(self.kafka, self.folder, count)

    def rebuild(self) -> Results:
        count = self.rebuild_records or self.size(1_000_000, quick=50_000)
        yield rebuild.measure(self.kafka, self.folder, count, self.rounds)

    def old_records(self) -> Results:
        yield old_records.measure(self.kafka, self.folder, self.size(40_000, quick=15_000), self.rounds)

    def fetch(self) -> Results:
        yield fetch.measure(self.kafka, self.folder, self.size(120, quick=8))


PARTS: dict[str, Callable[[Benchmarks], Results]] = {
    # Those without servers come first, so that no broker runs beside them.
    "engine": Benchmarks.engine,
    "formulas": Benchmarks.formulas,
    "fits": Benchmarks.fits,
    "backtest": Benchmarks.backtest,
    "throughput": Benchmarks.throughput,
    "mix": Benchmarks.mix,
    "trees": Benchmarks.trees,
    "formats": Benchmarks.formats,
    "desk": Benchmarks.desk,
    "steady": Benchmarks.steady,
    "rest": Benchmarks.rest,
    "memory": Benchmarks.memory,
    "rebuild": Benchmarks.rebuild,
    "old-records": Benchmarks.old_records,
    "fetch": Benchmarks.fetch,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=PARTS)
    parser.add_argument("--quick", action="store_true", help="small sizes and one round: a check, not a measurement")
    parser.add_argument("--rebuild-records", type=int, metavar="N", help="for `rebuild`; a million by default")
    arguments = parser.parse_args()
    with TemporaryDirectory() as folder, ExitStack() as servers:
        benchmarks = Benchmarks(Path(folder), servers, arguments.quick, arguments.rebuild_records)
        for name, measure in PARTS.items():
            if name in (arguments.only or PARTS):
                for result in measure(benchmarks):
                    print(json.dumps({"benchmark": name, **result}), flush=True)


if __name__ == "__main__":
    main()
