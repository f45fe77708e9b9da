"""Print pip constraints that hold each requirement in pyproject.toml at its lower bound."""

import re
import tomllib
from pathlib import Path

# Each version of Hypothesis draws other examples, and all runs should see the same ones.
UNPINNED = {"hypothesis"}

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
for group in (project["dependencies"], *project["optional-dependencies"].values()):
    for requirement in group:
        if (bound := re.match(r"([\w.-]+)>=([\d.]+)", requirement)) and bound[1] not in UNPINNED:
            print(f"{bound[1]}=={bound[2]}")
