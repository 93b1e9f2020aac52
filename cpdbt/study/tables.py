"""The paper's tables: as printed, and recomputed."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pandas as pd

from cpdbt.errors import InputError, whole_number
from cpdbt.study.cache import project_folder
from cpdbt.study.designs import Drawable
from cpdbt.study.methods import dplr_method, wbs_method
from cpdbt.study.metrics import summarise
from cpdbt.study.runner import Method, run_trials
from cpdbt.study.settings import SETTINGS, Setting, named_settings

SIMULATED = (1, 3, 4, 7)
SHARES = (0.5, 0.75, 1.0)
# Table 4 counts none of DPLR's Hausdorff distances for more than half the series.
TABLE_4_CAP = 1600
# The text has the best item beat the worst with chance 0.9 throughout Table 3. Its printed
# setting (i) comes out, for both methods, only with this chance.
TABLE_3_I_CHANCE = 0.95
AS_IN_TEXT = "p = 0.9"


def printed(number: int) -> pd.DataFrame:
    """One of the paper's seven tables, from ``data/paper`` in a checkout of the project."""
    if whole_number("number", number, 1) > 7:
        raise InputError(f"the paper has Tables 1 to 7, not {number}")
    project = project_folder()
    if project is None:
        raise InputError("the printed tables are in the project's data folder; work in a checkout")
    return pd.read_csv(project / "data" / "paper" / f"table{number}.csv")


class Study:
    """A notebook's parameters, and the experiments run under them.

    Args:
        settings: Which of the paper's settings to run; see :func:`named_settings`.

    The other arguments are as for :func:`run_trials`.
    """

    def __init__(
        self,
        trials: int = 100,
        seed: int = 0,
        settings: str | Iterable[str] = tuple(SETTINGS),
        jobs: int = -1,
        scheduler: str | None = None,
    ) -> None:
        self.trials, self.seed = whole_number("trials", trials, 1), whole_number("seed", seed)
        self.settings = named_settings(settings)
        self.jobs, self.scheduler = jobs, scheduler

    def run(
        self, design: Drawable, method: Method, /, *, trials: int | None = None, **labels: Any
    ) -> pd.DataFrame:
        """Run one design and method, with a leading column for each of ``labels``."""
        results = run_trials(
            design,
            method,
            trials or self.trials,
            self.seed,
            jobs=self.jobs,
            scheduler=self.scheduler,
            label=" ".join(map(str, labels.values())),
        )
        labels |= {"variant": results["variant"]} if "variant" in results else {}
        return results.assign(**labels)[[*labels, *(c for c in results if c not in labels)]]

    def table(self, number: int, shares: Iterable[float] = SHARES) -> pd.DataFrame:
        """Every trial of Table 1, 3, 4 or 7, under every ``variant`` of the tuning.

        Table 4 is run for each of ``shares`` in each setting; the paper has only setting (ii).
        Table 3 (i) is drawn with p = 0.95, as the printed rows were; its variant ``"p = 0.9"``
        is the published procedure on the design that the text describes.
        """
        if number not in SIMULATED:
            raise InputError(f"the simulated tables are 1, 3, 4 and 7, not {number!r}")
        statistics = ("Mean", "SST", "GLR") if number == 7 else ("GLR",)
        shares, runs = list(shares), []
        for setting in self.settings:
            methods = {"DPLR": dplr_method(setting)}
            methods |= {f"WBS-{name}": wbs_method(setting, name.lower()) for name in statistics}
            for labels, design in _designs(number, setting, shares):
                for name, method in methods.items():
                    runs.append(self.run(design, method, **labels, method=name))
            if (number, setting.name) == (3, "i"):
                for name, method in methods.items():
                    text = self.run(setting.random(), method, setting="i", method=name)
                    runs.append(text[text["variant"] == "published"].assign(variant=AS_IN_TEXT))
        return pd.concat(runs, ignore_index=True)


def _designs(number: int, setting: Setting, shares: list[float]) -> list[tuple[dict, Drawable]]:
    labels = {"setting": setting.name}
    if number == 4:
        return [(labels | {"share": float(share)}, setting.random(share)) for share in shares]
    if (number, setting.name) == (3, "i"):
        return [(labels, setting.random(p=TABLE_3_I_CHANCE))]
    return [(labels, setting.random() if number == 3 else setting.fixed())]


def beside_printed(results: pd.DataFrame, number: int, variant: str = "published") -> pd.DataFrame:
    """Summarise :meth:`Study.table` by row; the printed figures' columns begin ``paper_``.

    Table 4's distances are capped, except that the published WBS-GLR's were not.
    """
    keys = [key for key in ("setting", "share", "method") if key in results]
    chosen = results[results["variant"] == variant]
    if number == 4:
        spared = (chosen["method"] == "WBS-GLR") & (variant == "published")
        distance = chosen["hausdorff"]
        chosen = chosen.assign(hausdorff=distance.where(spared, distance.clip(upper=TABLE_4_CAP)))
    return summarise(chosen, keys).join(printed(number).set_index(keys).add_prefix("paper_"))
