"""The chaos run. Exits with 1 if anything is lost or contradicted."""

import argparse
import json
import logging
import subprocess
import sys
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from shutil import rmtree
from tempfile import mkdtemp

from testbed.chaos.run import LISTENERS, run
from testbed.kafka import KafkaCluster
from testbed.stack import Stack
from testbed.worker_process import COMMAND


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--applications", type=int, default=1_000_000)
    logging.disable()  # the testbed's own clients log every retry
    count = parser.parse_args().applications
    folder = Path(mkdtemp(prefix="credit-chaos-"))
    print(f"Logs are in {folder}, which is removed if all goes well.", file=sys.stderr)
    with closing(KafkaCluster(folder, 3, LISTENERS)) as cluster, closing(Stack(cluster.address(), folder)) as stack:
        del stack.env["CREDIT_KAFKA_SESSION_TIMEOUT_MS"]  # the tests shorten it
        verdict = run(cluster, stack, count)
        replayed = subprocess.run([*COMMAND, "replay", "--json"], env=stack.env, capture_output=True, text=True)
    faults = {name: {"count": len(found), "first": found[:5]} for name, found in verdict.faults.items()}
    print(json.dumps(asdict(verdict) | {"faults": faults, "replay": json.loads(replayed.stdout.splitlines()[-1])}))
    if faults or replayed.returncode or verdict.decided < count:
        sys.exit(1)
    rmtree(folder)


if __name__ == "__main__":
    main()
