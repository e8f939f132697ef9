"""An earlier release, installed from this repository's history with the versions of libraries that it was tested on."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from credit_worker.admin.local.java import Unavailable, cache

# A release joins when the version is next raised: until then, the checkout is that release.
COMMITS = {"0.1.0": "71c7ecf", "0.2.0": "f0d2569"}

_ROOT = Path(__file__).parents[2]


def installed(version: str) -> tuple[str, ...]:
    """The command that runs it. It is installed once, into the user's cache folder."""
    home = cache() / f"release-{version}-{sys.implementation.cache_tag}"
    if not (home / "bin" / "python").exists():
        if not shutil.which("git"):
            raise Unavailable(f"release {version} is installed with git, and `git` is not on PATH")
        partial, commit = home.with_name(f"{home.name}.{os.getpid()}"), COMMITS[version]
        pinned = subprocess.run(["git", "show", f"{commit}:constraints.txt"], cwd=_ROOT, capture_output=True)
        if pinned.returncode:
            raise Unavailable(f"release {version} is commit {commit}, which this copy of the repository lacks")
        subprocess.run([sys.executable, "-m", "venv", partial], check=True)
        (constraints := partial / "constraints.txt").write_bytes(pinned.stdout)
        source = f"credit-worker @ git+file://localhost{_ROOT}@{commit}"
        pip = [f"{partial}/bin/python", "-E", "-m", "pip", "install", "-q", "--constraint", str(constraints), source]
        if (done := subprocess.run(pip, capture_output=True, text=True)).returncode:
            shutil.rmtree(partial)
            raise Unavailable(f"pip could not install release {version}: {done.stderr[-500:]}")
        if (home / "bin" / "python").exists():  # another process was quicker, and may be using it
            shutil.rmtree(partial)
        else:
            shutil.rmtree(home, ignore_errors=True)
            partial.rename(home)
    return str(home / "bin" / "python"), "-E", "-m", "credit_worker"


if __name__ == "__main__":
    for release in COMMITS:
        print(installed(release)[0])
