"""Does once, in the fork server, what would otherwise take most of each command's time."""

import gc
from importlib import import_module
from importlib.util import find_spec
from pkgutil import walk_packages

from credit_worker.authoring.load import load_policies

_PACKAGES = ["credit_worker.cli", "credit_worker.stream"]
if find_spec("fastapi"):
    _PACKAGES.append("credit_worker.desk")

for package in _PACKAGES:
    for module in walk_packages(import_module(package).__path__, f"{package}."):
        if ".lab." not in module.name and ".migrations." not in module.name:
            import_module(module.name)

load_policies()  # builds the parser of formulas
gc.freeze()
