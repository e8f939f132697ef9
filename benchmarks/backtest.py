"""Time and memory of `backtest` and `decide --mapping` over a large table."""

import csv
import subprocess
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from credit_worker.authoring.load import SHIPPED
from testbed.load import households
from testbed.worker_process import COMMAND


def _cells(value: Any, path: str = "") -> Iterator[tuple[str, object]]:
    if isinstance(value, dict):
        for key, part in value.items():
            yield from _cells(part, f"{path}.{key}".lstrip("."))
    elif value and isinstance(value, list) and isinstance(value[0], dict):
        yield from _cells(value[0], f"{path}[0]")
    else:
        yield path, ";".join(value) or "none" if isinstance(value, list) else value


def _watched(*arguments: object) -> dict[str, int]:
    """The memory is the sum over its processes, so pages that they share count more than once."""
    started, peak = time.monotonic(), 0
    process = psutil.Popen(
        [*COMMAND, *map(str, arguments), "--rate", "EURIBOR3M=0.02", "--json"], stdout=subprocess.DEVNULL
    )
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children())))
        time.sleep(0.2)
    if process.returncode:
        raise RuntimeError(f"{arguments[0]} exited with {process.returncode}")
    return {"seconds": round(time.monotonic() - started), "mb": round(peak / 1e6)}


def measure(folder: Path, count: int) -> dict[str, Any]:
    table, mapping = folder / "loans.csv", folder / "mapping.yaml"
    fields = [path for path, _ in _cells(next(households(1)))]
    mapping.write_text("".join(f"{path}: {{column: c{at}}}\n" for at, path in enumerate(fields)))
    with table.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*(f"c{at}" for at in range(len(fields))), "bad"])
        writer.writerows([*(cell for _, cell in _cells(each)), n % 9 == 0] for n, each in enumerate(households(count)))
    backtest = ["backtest", table, "--mapping", mapping, "--policy", SHIPPED / "household.yaml", "--target", "bad"]
    return {
        "rows": count,
        "backtest": _watched(*backtest, "--out", folder / "out.csv", "--report", folder / "report.html"),
        "decide": _watched("decide", table, "--mapping", mapping),
    }
