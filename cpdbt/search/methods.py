"""The paper's own methods as users call them (Li, Wang and Rinaldo, 2022)."""

from collections.abc import Sequence
from importlib import import_module
from typing import Any

from cpdbt.btl.cost import SegmentCost
from cpdbt.btl.scores import build_result, checked_change_points, plain_changes
from cpdbt.comparisons import Comparisons
from cpdbt.errors import InputError, whole_number
from cpdbt.inputs import read_wins
from cpdbt.results import Result
from cpdbt.search.partition import best_partitions, grid_points
from cpdbt.search.refinement import best_split, refine_all
from cpdbt.search.tuning import Tuned, default_penalties, tune


def dplr(
    data: Any,
    penalty: float | Sequence[float] | None = None,
    *,
    grid: int | None = 100,
    validation: Any = None,
    criterion: str = "sum",
    refine: bool = True,
    ridge: float | None = None,
    bound: float | None = None,
    threads: int | None = None,
    **columns: Any,
) -> Result:
    """Dynamic programming with local refinement: the paper's Algorithms 1 and 2.

    Args:
        data: Comparisons, or anything that ``read_comparisons`` takes.
        penalty: The paper's γ, the price of a segment. One value is used as it is. Several, or
            None for a list that suits the number of items, are compared on validation data.
        grid: Algorithm 1 tries the multiples of ``len(data) // grid``; None tries every index,
            at a cost that grows with the square of the number of comparisons.
        validation: A second sample of the same length. Without one, comparisons 0, 2, 4, ... are
            searched, the others validate, and the estimates are doubled. That halves the data, so
            with few games for each item real changes are missed; ``detect`` needs no split.
        criterion: How to compare penalties; see ``cpdbt.search.tuning.validation_loss``.
        refine: False stops after Algorithm 1.
        ridge: The paper's λ; 0.1 unless a bound is given.
        bound: The paper's B, a limit on the size of the scores.
        threads: How many to use; all cores by default. The result does not depend on it.
        **columns: Passed to ``read_comparisons``, for ``data`` and ``validation`` alike.

    Example:
        >>> games = cpdbt.datasets.load_demo()
        >>> cpdbt.dplr(games, penalty=20).change_points
        [633, 1111]
        >>> tuned = cpdbt.dplr(games, penalty=[10, 20, 40])
        >>> tuned.path["penalty"].tolist()
        [10.0, 20.0, 40.0]
    """
    cost = SegmentCost(read_wins(data, **columns), ridge, bound)

    def search(train: SegmentCost, penalties: list[float]) -> list[list[int]]:
        estimates = best_partitions(train, grid_points(len(train), grid), penalties, threads)
        return refine_all(train, estimates, threads) if refine else estimates

    penalty = default_penalties(cost.data) if penalty is None else penalty
    tuned = tune(cost, search, penalty, held_out(validation, columns), criterion)
    return tuned_result("dplr", cost, tuned, {"grid": checked_grid(grid), "refine": bool(refine)})


def refine(
    data: Any,
    change_points: Sequence[int],
    *,
    ridge: float | None = None,
    bound: float | None = None,
    threads: int | None = None,
    **columns: Any,
) -> Result:
    """Algorithm 2 on your own estimates. Other arguments are as for :func:`dplr`.

    An estimate b between a and c moves to the best split of the comparisons from ``(2a + b) // 3``
    to ``(b + 2c) // 3``. Two that reach the same index become one.

    Example:
        >>> games = cpdbt.datasets.load_demo()
        >>> cpdbt.refine(games, [600, 1200]).change_points
        [633, 1111]
    """
    cost = SegmentCost(read_wins(data, **columns), ridge, bound)
    given = checked_change_points(change_points, len(cost))
    (points,) = refine_all(cost, [given], threads)
    return build_result("refine", {"estimates": given}, cost, plain_changes(cost.data, points))


def single_change(
    data: Any, *, ridge: float | None = None, bound: float | None = None, **columns: Any
) -> Result:
    """The best single split, given that there is one. Arguments are as for :func:`dplr`.

    Example:
        >>> games = cpdbt.datasets.load_demo()
        >>> cpdbt.single_change(games[:1100]).change_points
        [633]
    """
    cost = SegmentCost(read_wins(data, **columns), ridge, bound)
    if len(cost) < 2:
        raise InputError("one comparison is too few to hold a change")
    point = best_split(cost, 0, len(cost))
    return build_result("single", {}, cost, plain_changes(cost.data, [point]))


def held_out(validation: Any, columns: dict[str, Any]) -> Comparisons | None:
    if isinstance(validation, Comparisons):  # Already read, so only ``margin=False`` can apply.
        columns = {"margin": False} if columns.get("margin") is False else {}
    return None if validation is None else read_wins(validation, **columns)


def tuned_result(method: str, cost: SegmentCost, tuned: Tuned, settings: dict[str, Any]) -> Result:
    changes = plain_changes(cost.data, tuned.change_points)
    return build_result(method, tuned.settings | settings, cost, changes, tuned.candidates)


def checked_grid(grid: int | None) -> int | None:
    return None if grid is None else whole_number("grid", grid, 2)


def __getattr__(name: str) -> Any:
    """Earlier releases kept the competitors here. They are loaded only if they are asked for."""
    if name in ("statistic_path", "wbs"):
        return getattr(import_module("cpdbt.search.competitors"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
