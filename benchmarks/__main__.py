"""Runs the benchmarks and prints one JSON line for each. The methods and figures are in docs/performance.md."""

import argparse
import json
from contextlib import closing
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import backtest, desk, engines, fits, formats, formulas, refill, steady, streaming, trees
from benchmarks.streaming import Contender
from testbed.kafka import AS_SHIPPED, KafkaCluster
from testbed.load import households
from testbed.release.applications import applications

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
PARTS = (
    "engine",
    "formulas",
    "fits",
    "backtest",
    "throughput",
    "mix",
    "trees",
    "formats",
    "steady",
    "rest",
    "memory",
    "refill",
    "desk",
)


def report(part: str, result: dict[str, object]) -> None:
    print(json.dumps({"benchmark": part, **result}), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=PARTS)
    parser.add_argument("--quick", action="store_true", help="small sizes and one round: a check, not a measurement")
    arguments = parser.parse_args()
    parts, quick = arguments.only or PARTS, arguments.quick
    rounds = 1 if quick else 3
    if "engine" in parts:
        report("engine", engines.measure(2000 if quick else 5000, rounds + 2))
    if "formulas" in parts:
        report("formulas", formulas.measure(2000 if quick else 20_000, rounds + 2))
    if "fits" in parts and DATA.is_dir():
        with TemporaryDirectory() as name:
            report("fits", fits.measure(DATA, Path(name), 1 if quick else 5))
    if "backtest" in parts:
        with TemporaryDirectory() as name:
            report("backtest", backtest.measure(Path(name), 10_000 if quick else 400_000))
    if set(parts) <= {"engine", "formulas", "fits", "backtest"}:
        return
    with TemporaryDirectory() as name, closing(KafkaCluster(folder := Path(name), jvm=AS_SHIPPED)) as cluster:
        backlog = partial(streaming.throughput, cluster.address(), folder)
        if "throughput" in parts:
            others = {"quix": Contender(), "quix-one-core": Contender(), "two workers": Contender(copies=2)}
            report("throughput", backlog(households(20_000 if quick else 40_000), rounds, others))
        if "mix" in parts:
            report("mix", backlog(applications(20_000 if quick else 35_000), rounds, {}))
        if "trees" in parts:
            others = {library: Contender(trees.policy_with_trees(folder, library)) for library in trees.LIBRARIES}
            report("trees", backlog(households(20_000), rounds, others))
        if "formats" in parts:
            report("formats", formats.measure(cluster.address(), folder, 10_000 if quick else 15_000, rounds))
        for result in (
            desk.measure(cluster.address(), folder, 20_000 if quick else 1_000_000) if "desk" in parts else ()
        ):
            report("desk", result)
        for result in (
            steady.side_by_side(cluster.address(), folder, 3 if quick else 8, 1 if quick else 5)
            if "steady" in parts
            else ()
        ):
            report("steady", result)
        if "rest" in parts:
            report("rest", steady.at_rest(cluster.address(), folder, 5 if quick else 20))
        for count in ((10_000,) if quick else (50_000, 500_000)) if "memory" in parts else ():
            report("memory", streaming.memory(cluster.address(), folder, count))
        if "refill" in parts:
            report("refill", refill.measure(cluster.address(), folder, 50_000 if quick else 1_000_000, rounds))


if __name__ == "__main__":
    main()
