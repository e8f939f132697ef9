"""A Prometheus on loopback that has the deployment's configuration and rules, and scrapes its processes often."""

import json
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import yaml

from credit_worker.admin.local.servers import LOOPBACK
from testbed.process import Process, spare_port, wait_until
from testbed.worker_process import http_get


class Prometheus(Process):
    def __init__(self, program: str, config_file: Path, folder: Path, ports: Mapping[str, int]) -> None:
        """`ports` has one process for each job that is to be scraped."""
        config = yaml.safe_load(config_file.read_text())
        config["global"] = {"scrape_interval": "500ms", "evaluation_interval": "1s"}
        config["rule_files"] = [str(config_file.parent / name) for name in config["rule_files"]]
        config["scrape_configs"] = [job for job in config["scrape_configs"] if job["job_name"] in ports]
        for job in config["scrape_configs"]:
            del job["dns_sd_configs"]
            job["static_configs"] = [{"targets": [f"{LOOPBACK}:{ports[job['job_name']]}"]}]
        self._jobs = len(ports)
        (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        self.port = spare_port()
        options = [
            "--config.file=prometheus.yml",
            "--storage.tsdb.path=prometheus",
            f"--web.listen-address={LOOPBACK}:{self.port}",
        ]
        super().__init__([program, *options], folder / "prometheus.log")

    def api(self, path: str, **parameters: str) -> Any:
        status, body = http_get(self.port, f"/api/v1/{path}?{urlencode(parameters)}")
        if status != 200:
            raise RuntimeError(f"{path} {parameters} gave {status}: {body or self.output()[-2000:]}")
        return json.loads(body)["data"]

    def query(self, expression: str) -> list[tuple[dict[str, str], float]]:
        """The labels and present value of each series."""
        return [(row["metric"], float(row["value"][1])) for row in self.api("query", query=expression)["result"]]

    def wait_for_scrape(self) -> None:
        """Until a scrape of each job that began after this call has succeeded."""
        fresh = f"up == 1 and timestamp(up) > {time.time()}"
        wait_until(lambda: not self.running or http_get(self.port, "/-/ready")[0] == 200, "Prometheus to be ready")
        wait_until(lambda: len(self.query(fresh)) == self._jobs, "a scrape")
