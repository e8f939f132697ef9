"""Writes tests/stored/VERSION.json: `python -m testbed.snapshot PYTHON`, where PYTHON holds the release."""

import sys
from collections.abc import Sequence
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from testbed.issuer import Issuer
from testbed.kafka import KafkaCluster
from testbed.launcher import launch
from testbed.postgres import Postgres
from testbed.snapshot import STORED, shown
from testbed.snapshot.desk_dump import dump_desk
from testbed.snapshot.file import Snapshot, save
from testbed.snapshot.scene import Scene
from testbed.snapshot.servers import dump_redis, dump_topics
from testbed.stack import Stack, clean_environment

_LOOKED_UP = ("A-1002", "A-1003", "A-1011", "claimed", "unsent", "revised", "mapped")


def _snapshot(release: Sequence[str], folder: Path) -> Snapshot:
    with (
        closing(KafkaCluster(folder)) as cluster,
        closing(Stack(cluster.address(), folder)) as stack,
        closing(Issuer({}, 3600)) as issuer,
        closing(Postgres()) as postgres,
    ):
        stack.env["CREDIT_DESK_DATABASE_URL"] = sqlite_url = f"sqlite:///{folder}/desk.db"
        scene = Scene(stack, release, issuer)
        stored: Snapshot = {"group": stack.group, "files": scene.publish()}
        scene.decide()
        scene.open_desk(postgres_url := postgres.new_database()).kill()
        scene.work_at(desk := scene.open_desk(sqlite_url))
        stored |= dump_topics(stack) | dump_redis(stack) | {"commands_show": shown.by_commands(stack, release)}
        cluster.close()  # so that the last resolution stays in the outbox
        scene.act(
            desk, "Bob", "unsent", "resolution", outcome="reject", reasons=["low_income"], note="Kafka is unavailable"
        )
        stored["desk_shows"] = shown.by_desk(desk, _LOOKED_UP)
        desk.kill()
        return stored | {"desk": dump_desk(sqlite_url, postgres, postgres_url), "at": datetime.now(UTC).isoformat()}


def main(interpreter: str) -> None:
    release = str(Path(interpreter).absolute()), "-E", "-m", "credit_worker"
    target = STORED / f"{launch(['--version'], clean_environment(), release=release).stdout.strip()}.json"
    if target.exists():
        sys.exit(f"{target} is recorded already")
    with TemporaryDirectory() as folder:
        save(_snapshot(release, Path(folder)), target)


if __name__ == "__main__":
    main(*sys.argv[1:])
