"""Records a release in tests/released/VERSION: `python -m testbed.release PYTHON`.

PYTHON is the interpreter of an environment that holds the release, with every extra but `test` and `bench`.
"""

import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from testbed.kafka import KafkaCluster
from testbed.release import RELEASED, facts_before, served_policies
from testbed.release.facts import unshared
from testbed.release.probe import COLLECTORS
from testbed.release.served import Served
from testbed.stack import Stack, clean_environment

_OF_ITS_OWN_POLICIES = {"policies", "decisions"}


def main(interpreter: str) -> None:
    python = (str(Path(interpreter).absolute()), "-E")  # so that PYTHONPATH cannot put other code in its place

    def lines(module: str, *arguments: object) -> list[str]:
        command = [*python, "-m", module, *map(str, arguments)]
        return subprocess.check_output(
            command, cwd=RELEASED.parents[1], env=clean_environment(), text=True
        ).splitlines()

    target = RELEASED / lines("credit_worker", "--version")[0]
    if target.exists():
        sys.exit(f"{target} is recorded already")
    with TemporaryDirectory() as temporary:
        folder = Path(temporary)
        policies = folder / "release" / "policies"
        lines("testbed.release.probe", "export", policies)
        files = {name: sorted(set(lines("testbed.release.probe", name, policies))) for name in COLLECTORS}
        files["decisions"] = lines("testbed.release.probe", "decisions", policies)
        with closing(KafkaCluster(folder)) as cluster, closing(Stack(cluster.address(), folder)) as stack:
            files["served"] = sorted(set(Served(stack, served_policies(), (*python, "-m", "credit_worker"))))
        if unseen := _json_not_seen(files["commands"], files["offline"] + files["served"]):
            sys.exit(f"first add a run of {', '.join(unseen)} to offline.py or served.py")
        for name in files.keys() - _OF_ITS_OWN_POLICIES:
            files[name] = unshared(files[name], facts_before(target.name, name))
        for name, content in files.items():
            (policies.parent / f"{name}.txt").write_text("".join(f"{line}\n" for line in content))
        shutil.copytree(policies.parent, target)


def _json_not_seen(commands: list[str], outputs: list[str]) -> list[str]:
    offered = {fact.removeprefix("credit-worker ").partition(" --json ")[0] for fact in commands if " --json " in fact}
    return sorted(offered - {fact.partition(" gives ")[0] for fact in outputs})


if __name__ == "__main__":
    main(*sys.argv[1:])
