"""A release's own policy files, as a user who exported them still has them."""

import json
from collections.abc import Iterator
from pathlib import Path

from credit_worker import Policy, load_policy
from testbed.release.offline import run


def export(folder: Path) -> list[str]:
    products = [json.loads(line)["product"] for line in run("policy", "check").splitlines()]
    return [run("policy", "export", product, folder) for product in products]


def load_all(folder: Path) -> list[Policy]:
    return [load_policy(file) for file in sorted(folder.glob("*.yaml")) if ".cases" not in file.suffixes]


def policies(folder: Path) -> Iterator[str]:
    """A version also hashes the texts that the policy takes from config/reasons.yaml; these facts name the culprit."""
    for policy in load_all(folder):
        yield f"{policy.product} has version {policy.version}"
        for code, text in policy.document.reasons.items():
            yield f"reason {code} reads {text.model_dump_json(exclude_none=True)}"
    for result in map(json.loads, run("policy", "test", folder).splitlines()):
        yield f"{Path(result['file']).name} passes {result['passed']} cases and fails {len(result['failures'])}"
