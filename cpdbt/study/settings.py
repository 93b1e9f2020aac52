"""The paper's four simulation settings, with the grids and penalties of its experiments."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from cpdbt.errors import InputError
from cpdbt.study.designs import Design, RandomDesign, fixed_design


@dataclass(frozen=True)
class Setting:
    """One of the settings (i) to (iv).

    Attributes:
        name: ``"i"`` to ``"iv"``.
        n: The number of items.
        spacing: The length of every segment, Δ.
        changes: The types of the fixed changes.
        grid: DPLR's grid.
        wbs_grid: The grid of all three WBS methods.
        penalties: The candidates for DPLR and WBS-GLR.
        mean_penalties: The candidates for WBS-Mean.
        sst_penalties: The candidates for WBS-SST.
    """

    name: str
    n: int
    spacing: int
    changes: tuple[str, ...]
    grid: int
    wbs_grid: int
    penalties: tuple[float, ...]
    mean_penalties: tuple[float, ...]
    sst_penalties: tuple[float, ...]

    def fixed(self) -> Design:
        """The design of Tables 1 and 7."""
        return fixed_design(self.n, self.spacing, self.changes)

    def random(self, share: float = 1.0, *, p: float = 0.9, subset: str = "first") -> RandomDesign:
        """The design of Table 3 or, with a ``share`` of the items permuted, of Table 4."""
        lengths = [self.spacing] * (len(self.changes) + 1)
        return RandomDesign(self.n, lengths, share=share, p=p, subset=subset)


SETTINGS = {
    setting.name: setting
    for setting in (
        Setting("i", 10, 500, ("I", "II", "III"), 90, 90, (20, 40), (10, 30), (20, 40)),
        Setting("ii", 20, 800, ("I", "II", "III"), 90, 200, (20, 40), (10, 30), (20, 40)),
        Setting("iii", 100, 1000, ("I", "II"), 100, 200, (80, 100), (5, 20, 40), (5, 20, 40)),
        Setting(
            "iv", 100, 2000, ("I", "II", "III"), 100, 250, (80, 100), (5, 80, 100), (5, 80, 100)
        ),
    )
}


def named_settings(names: str | Iterable[str]) -> list[Setting]:
    """Look settings up by a list of names, or by text such as ``"i,iii"`` from a command line."""
    given = names.replace(",", " ").split() if isinstance(names, str) else names
    wanted = (
        [str(name).strip("() ").lower() for name in given] if isinstance(given, Iterable) else []
    )
    if not wanted or not set(wanted) <= set(SETTINGS):
        raise InputError(f"settings must be among {', '.join(SETTINGS)}, not {names!r}")
    return [setting for name, setting in SETTINGS.items() if name in wanted]
