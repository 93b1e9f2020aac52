"""What running and verifying share: finding notebooks, their needs and their environment."""

import os
from pathlib import Path

from nbformat import NotebookNode

ROOT = Path(__file__).resolve().parent.parent
NEEDS = "needs-"


def find(names: list[Path]) -> list[Path]:
    """The named notebooks, or all of them."""
    paths = names or sorted((ROOT / "notebooks").glob("*.ipynb"))
    for path in paths:
        if not path.is_file():
            raise SystemExit(f"error: there is no notebook at {path}")
    return paths


def tags(cell: NotebookNode) -> list[str]:
    return cell.metadata.get("tags", [])


class PublicData:
    """Tries each data set once. A cell tagged ``needs-nba`` asks for ``load_nba()``."""

    def __init__(self) -> None:
        self._problems: dict[str, str] = {}

    def missing(self, notebook: NotebookNode) -> str:
        """Why the notebook cannot run here, or an empty string."""
        wanted = {tag for cell in notebook.cells for tag in tags(cell) if tag.startswith(NEEDS)}
        problems = (self._problem(tag.removeprefix(NEEDS)) for tag in sorted(wanted))
        return "; ".join(filter(None, problems))

    def _problem(self, name: str) -> str:
        from cpdbt import InputError, datasets

        if name not in self._problems:
            try:
                getattr(datasets, f"load_{name}")()
                self._problems[name] = ""
            except (InputError, OSError) as error:
                self._problems[name] = str(error)
        return self._problems[name]


def prepare_environment() -> None:
    """Set what kernels inherit, so that a run and its check print the same."""
    os.environ["CPDBT_QUIET"] = "1"
    os.environ.pop("MPLBACKEND", None)
    # Kernels start in the notebook's folder, where a relative path would mean something else.
    for name in ("CPDBT_DATA", "CPDBT_CACHE", "CPDBT_RESULTS"):
        if os.environ.get(name):
            os.environ[name] = os.path.abspath(os.path.expanduser(os.environ[name]))
