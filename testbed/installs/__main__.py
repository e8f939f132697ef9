"""`python -m testbed.installs [EXTRA ...]` checks what is committed, as a wheel and as a git URL.

Each extra is installed alone. `none` is no extra.
"""

import sys
import tomllib
import traceback
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic

from testbed.installs.advice import check_advice
from testbed.installs.install import GIT_URL, NO_EXTRA, ROOT, Install, build_wheels
from testbed.installs.servers import Servers
from testbed.installs.uses import USES

_FOR_DEVELOPERS = ("test", "bench")


def _passes(source: str, url: str, extra: str, wheels: Path, servers: Servers) -> bool:
    started, passed = monotonic(), True
    try:
        with TemporaryDirectory() as folder:
            USES[extra](install := Install(url, extra, wheels, Path(folder)), servers)
            if source == "wheel":  # the advice depends on the libraries alone
                check_advice(install, servers, extra)
    except Exception:
        traceback.print_exc()
        passed = False
    print(f"{source:6}{extra:10}{'passed' if passed else 'FAILED'} in {monotonic() - started:.0f} s", flush=True)
    return passed


def main(*extras: str) -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    declared, builders = project["project"]["optional-dependencies"], project["build-system"]["requires"]
    extras = extras or (NO_EXTRA, *(name for name in declared if name not in _FOR_DEVELOPERS))
    if unknown := [extra for extra in extras if extra not in USES]:
        sys.exit(f"testbed/installs/uses.py has no use of {', '.join(unknown)}; it has {', '.join(USES)}")
    with TemporaryDirectory() as folder, Servers(Path(folder)) as servers:
        wheels = Path(folder, "wheels")
        sources = {"wheel": build_wheels(wheels, extras, builders), "git": GIT_URL}
        results = [_passes(source, url, extra, wheels, servers) for source, url in sources.items() for extra in extras]
    sys.exit(not all(results))


if __name__ == "__main__":
    main(*sys.argv[1:])
