"""A Redis server on loopback that keeps nothing unless told to save."""

from pathlib import Path

from redis import Redis

from credit_worker.admin.embedded_servers import LOOPBACK, free_port, redis_server, wait_for_port
from testbed.process import Process


class RedisServer(Process):
    def __init__(self, folder: Path, *options: str) -> None:
        self.port = free_port()
        self.url = f"redis://{LOOPBACK}:{self.port}/0"
        command = [redis_server(), "--bind", LOOPBACK, "--port", str(self.port), "--save", "", *options]
        super().__init__(command, folder / f"redis-{self.port}.log")

    def start(self) -> None:
        super().start()
        wait_for_port(self.port, self.popen, self.log)

    def client(self) -> Redis:
        return Redis.from_url(self.url)
