"""Print pip constraints that pin each dependency, extras too, to the lowest version in pyproject.toml."""

import re
import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    for_users = re.findall(r"\w+", extras["all"][0].partition("[")[2])
    for requirement in project["dependencies"] + [item for extra in for_users for item in extras[extra]]:
        print(re.sub(r"(\[.*\])?>=", "==", requirement))
