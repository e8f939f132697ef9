"""`python -m testbed.installs [EXTRA ...]` checks what is committed.

Each extra is installed alone, from a wheel, with the tested versions of the libraries. `none` is no extra.
`all` is every extra together, from the git URL, with the versions that pip chooses today.
"""

import os
import sys
import tomllib
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic

from testbed.installs.advice import check_advice
from testbed.installs.install import GIT_URL, NO_EXTRA, ROOT, Install, build_wheels
from testbed.installs.servers import Servers
from testbed.installs.uses import USES

_ALL = "all"
_FOR_DEVELOPERS = ("test", "bench")


def _alone(extra: str, wheel: Path, servers: Servers, folder: Path) -> None:
    install = Install(wheel.as_uri(), [extra], folder, wheels=wheel.parent)
    USES[extra](install, servers)
    check_advice(install, servers, extra)


def _together(extras: Sequence[str], servers: Servers, folder: Path) -> None:
    install = Install(GIT_URL, extras, folder)
    for extra in extras:
        USES[extra](install, servers)


def _passes(name: str, check: Callable[[Path], None]) -> bool:
    started, passed = monotonic(), True
    try:
        with TemporaryDirectory() as folder:
            check(Path(folder))
    except Exception:
        traceback.print_exc()
        passed = False
    print(f"{name:10}{'passed' if passed else 'FAILED'} in {monotonic() - started:.0f} s", flush=True)
    return passed


def main(*chosen: str) -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    extras = [NO_EXTRA, *(name for name in project["project"]["optional-dependencies"] if name not in _FOR_DEVELOPERS)]
    chosen = chosen or (_ALL, *extras)
    alone = [extra for extra in chosen if extra != _ALL]
    if unknown := {*extras, *alone} - USES.keys():
        sys.exit(f"testbed/installs/uses.py has no use of {', '.join(unknown)}; it has {', '.join(USES)}")
    with TemporaryDirectory() as folder, Servers(Path(folder)) as servers, ThreadPoolExecutor(os.cpu_count()) as pool:
        results = [pool.submit(_passes, _ALL, partial(_together, extras, servers))] if _ALL in chosen else []
        if alone:
            wheel = build_wheels(Path(folder, "wheels"), alone)
            results += [pool.submit(_passes, extra, partial(_alone, extra, wheel, servers)) for extra in alone]
    sys.exit(not all(result.result() for result in results))


if __name__ == "__main__":
    main(*sys.argv[1:])
