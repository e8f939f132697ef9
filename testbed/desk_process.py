"""`credit-worker desk` as a child process, and a login provider for it."""

import json
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import httpx

from credit_worker.admin.local.servers import LOOPBACK
from testbed.process import Process, spare_port, wait_until
from testbed.worker_process import WorkerProcess, http_get


class DeskProcess(WorkerProcess):
    PORT = "CREDIT_DESK_PORT"

    def __init__(self, folder: Path, env: Mapping[str, str], command: Sequence[str], fork: bool = False) -> None:
        super().__init__(folder, env, command, fork)
        self.url = f"http://{LOOPBACK}:{self.port}"
        self.http = httpx.Client(base_url=self.url, trust_env=False, timeout=60)

    def queue(self) -> list[dict[str, Any]]:
        return list(self.http.get("/api/referrals?limit=500").raise_for_status().json()["items"])

    def resolve(self, decision_id: str, outcome: str = "approve") -> httpx.Response:
        verdict = {"outcome": outcome, "note": "internal words", "reasons": ["arrears"] * (outcome == "reject")}
        return self.http.post(f"/api/decisions/{decision_id}/resolution", json=verdict)


class LoginProvider(Process):
    """oidc-provider-mock, with a button for each of `users`, by their claims."""

    def __init__(self, folder: Path, users: Sequence[Mapping[str, object]]) -> None:
        port, claims = spare_port(), [f"--user-claims={json.dumps(user)}" for user in users]
        program = str(Path(sys.executable).with_name("oidc-provider-mock"))
        super().__init__([program, f"--port={port}", "--require-nonce=true", *claims], folder / "provider.log")
        self.url = f"http://{LOOPBACK}:{port}"
        wait_until(lambda: http_get(port, "/.well-known/openid-configuration")[0] == 200, "the login provider")

    def close(self) -> None:
        self.kill()
