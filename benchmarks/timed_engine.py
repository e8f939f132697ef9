"""Times the engine of whichever release runs this file, so it imports only what every compared release has.

Its arguments are a file of applications and a base rate. For each line of input, `WAY START STOP`, it decides those
applications and prints the CPU time.
"""

import gc
import sys
import time
from datetime import UTC, datetime
from pathlib import Path

import orjson

from credit_worker.api import shipped_policies
from credit_worker.policy.rates import Rates
from credit_worker.stages.engine import Engine, timestamp

_BATCH = 64  # as in `decide`


def main(file: str, base_rate: str) -> None:
    records, now = Path(file).read_bytes().splitlines(), datetime.now(UTC)
    engine, decided_at = (
        Engine(shipped_policies(), Rates().updated({"EURIBOR3M": base_rate}, now.date())),
        timestamp(now),
    )
    gc.disable()  # `decide` and the worker all but do so, each release by a function of its own
    for line in sys.stdin:
        way, start, stop = line.split()
        turn, started = records[int(start) : int(stop)], time.process_time()
        if way == "singly":
            for record in turn:
                engine.decide_json(record, decided_at)
        else:
            for first in range(0, len(turn), _BATCH):
                for decision in engine.assess_all(turn[first : first + _BATCH], decided_at):
                    orjson.dumps(decision)
        print(time.process_time() - started, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
