"""The collectors that run in the release's own interpreter: `python -m testbed.release.probe NAME POLICIES`."""

import sys
from collections.abc import Callable, Iterable
from pathlib import Path

from testbed.release.commands import commands, settings
from testbed.release.decisions import digests
from testbed.release.offline import offline
from testbed.release.policies import export, policies
from testbed.release.python_api import python_api

COLLECTORS: dict[str, Callable[[Path], Iterable[str]]] = {
    "commands": lambda _: commands(),
    "settings": lambda _: settings(),
    "python": python_api,
    "policies": policies,
    "offline": offline,
}

if __name__ == "__main__":
    job = (COLLECTORS | {"export": export, "decisions": digests})[sys.argv[1]]
    print(*job(Path(sys.argv[2])), sep="\n")
