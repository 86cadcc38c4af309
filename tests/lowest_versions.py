"""Prints pip constraints that pin each requirement of the package to the lowest version it allows.

torch keeps its version of constraints.txt, since an older one comes with gigabytes of CUDA.
"""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent
EXTRAS = ("plot", "encoder", "excel")

project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
requirements = project["dependencies"]
requirements += [each for extra in EXTRAS for each in project["optional-dependencies"][extra]]
for requirement in requirements:
    if not requirement.startswith("torch"):
        print(re.sub(r">=([\d.]+)(,<[\d.]+)?", r"==\1", requirement, count=1))
print(re.search(r"^torch==.*", (ROOT / "constraints.txt").read_text(), re.M)[0])
