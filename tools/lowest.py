"""Print the lower bounds in pyproject.toml as exact pins, for `make test-lowest`."""

import re
import tomllib
from pathlib import Path


def lowest_pins(project: dict) -> list[str]:
    """``name==version`` for each requirement that has a lower bound."""
    groups = (project["dependencies"], *project["optional-dependencies"].values())
    bounds = (re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", line) for g in groups for line in g)
    return sorted({f"{bound[1]}=={bound[2]}" for bound in bounds if bound})


if __name__ == "__main__":
    text = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
    print("\n".join(lowest_pins(tomllib.loads(text)["project"])))
