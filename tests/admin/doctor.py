"""Runs `doctor` on a deployment."""

import json

OPTIONAL = {"refusals", "resolutions", "erasures", "data_requests", "data_results"}


def unsafe(stack, **env):
    done = stack.cli("doctor", "--json", check=False, **env)
    report = json.loads(done.stdout)
    found = {(each["subject"].removeprefix(f"{stack.group}."), each["setting"]): each for each in report["findings"]}
    found = {key: each for key, each in found.items() if each["unsafe"]}
    assert (done.returncode, report["safe"]) == (int(bool(found)), not found)
    return found
