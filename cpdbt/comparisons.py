"""The record of who beat whom, which every method takes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from cpdbt.errors import InputError
from cpdbt.support import limits

Item = str | int
#: The label of a row whose context is not given.
MISSING = "(missing)"
#: What a log has for times, as messages and saved monitors say it.
DATES, NUMBERS, NO_TIMES = "dates", "numbers for times", "no times"


@dataclass(frozen=True, eq=False, repr=False)
class Comparisons:
    """Pairwise comparisons in order. Build one with :meth:`from_arrays` or ``read_comparisons``.

    Indexing by a slice, a mask or row numbers selects rows and keeps the list of items.

    Attributes:
        items: The names, sorted.
        first: For each row, the position in ``items`` of the item listed first.
        second: The same for its opponent.
        outcome: 1 if ``first`` won, 0 if it lost, 0.5 for a tie.
        time: Dates (UTC where a zone was given) or numbers; None if only the order is known.
        weight: What each row counts for in the likelihood; None if all count once.
        neutral: True where ``first`` had no home advantage; None if it always had.
        group: Equal codes mark rows that share a prompt, race, bout or sitting; None if unknown.
        group_labels: The label behind each code in ``group``, if it is known.
        source: The name of what the rows were read from, for a report's title.
        cautions: The reader's warnings, for a report to repeat.
        covariates: By name, a number for each row that may sway it: the first item's value less
            the second's, such as the difference between two answers' lengths.
        context: By name, a label for each row that might explain a move, such as its judge.
        margin: By how much: the first item's score less the second's; None if it is not used.
        unused_margin: Words for a margin that the file holds, but that was not asked for.
    """

    items: tuple[Item, ...]
    first: NDArray[np.int32]
    second: NDArray[np.int32]
    outcome: NDArray[np.float64]
    time: NDArray[Any] | None = None
    weight: NDArray[np.float64] | None = None
    neutral: NDArray[np.bool_] | None = None
    group: NDArray[np.int32] | None = None
    group_labels: pd.Index | None = None
    source: str | None = None
    cautions: tuple[str, ...] = ()
    covariates: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    context: Mapping[str, pd.Categorical] = field(default_factory=dict)
    margin: NDArray[np.float64] | None = None
    unused_margin: str | None = None

    def __post_init__(self) -> None:
        for column in (*self._columns().values(), *self.covariates.values()):
            column.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        Comparisons.__init__(self, **state)  # An older pickle lacks the last fields.

    @classmethod
    def from_arrays(
        cls,
        first: ArrayLike,
        second: ArrayLike,
        outcome: ArrayLike,
        time: ArrayLike | None = None,
        *,
        weight: ArrayLike | None = None,
        neutral: ArrayLike | None = None,
        group: ArrayLike | None = None,
        items: ArrayLike | None = None,
        sort: bool = True,
        covariates: Mapping[str, ArrayLike] | None = None,
        context: Mapping[str, ArrayLike] | None = None,
        margin: ArrayLike | None = None,
    ) -> Comparisons:
        """Check and copy columns of equal length. Errors count rows from 0.

        Args:
            first: Item names, as text or whole numbers.
            second: Their opponents.
            outcome: 1, 0 or 0.5, for ``first``.
            time: Dates, ISO 8601 text or numbers. Without times, the order given is used.
            weight: Row weights that are not negative.
            neutral: True for a game at a neutral venue.
            group: Labels, equal for rows that share a prompt, race, bout or sitting.
            items: Further names to list, although they may never play.
            sort: Put the rows in order of time, keeping the order of equal times.
            covariates: By name, numbers: the first item's value less the second's.
            context: By name, labels. A missing label counts as one more value.
            margin: By how much: the first item's score less the second's, in any unit. It may
                be 0 for a win, as after a shoot-out, but may not favour the loser.

        Example:
            >>> games = cpdbt.Comparisons.from_arrays(
            ...     first=["Ash", "Elm", "Oak"],
            ...     second=["Elm", "Oak", "Ash"],
            ...     outcome=[1, 0.5, 0],  # first won, tied, lost
            ...     time=["2024-01-06", "2024-01-13", "2024-01-20"],
            ... )
            >>> len(games), games.items, games.ties
            (3, ('Ash', 'Elm', 'Oak'), 1)
        """
        given = {"first": first, "second": second, "outcome": outcome}
        optional = {"time": time, "weight": weight, "neutral": neutral, "group": group}
        optional["margin"] = margin
        given |= {name: values for name, values in optional.items() if values is not None}
        columns = {name: _column(name, values) for name, values in given.items()}
        _check_lengths(columns)
        names, one, other = _encode(columns["first"], columns["second"], items)
        _require(one != other, columns["first"], "an item is compared with itself")

        result = _numbers(columns["outcome"])
        known = (result == 0) | (result == 1) | (result == 0.5)
        _require(known, columns["outcome"], "the outcome must be 1, 0 or 0.5")
        data = cls(
            names,
            one,
            other,
            result,
            None if time is None else _times(columns["time"]),
            None if weight is None else _weights(columns["weight"]),
            None if neutral is None else _flags(columns["neutral"]),
        )
        if margin is not None:
            data = replace(data, margin=_margins(columns["margin"], result))
        if group is not None:
            data = data.grouped(columns["group"])
        data = data.described(covariates, context)
        return data.in_time_order() if sort else data

    def __len__(self) -> int:
        return len(self.outcome)

    def __getitem__(self, rows: slice | ArrayLike) -> Comparisons:
        if np.isscalar(rows):
            raise TypeError("select comparisons by a slice, a mask or a list of rows")
        index: Any = rows
        chosen: dict[str, Any] = {
            name: np.ascontiguousarray(column[index]) for name, column in self._columns().items()
        }
        chosen["covariates"] = {name: x[index] for name, x in self.covariates.items()}
        chosen["context"] = {name: labels[index] for name, labels in self.context.items()}
        return replace(self, **chosen)

    def __repr__(self) -> str:
        return f"Comparisons({len(self):,} rows, {len(self.items):,} items, {self.ties:,} ties)"

    @property
    def ties(self) -> int:
        """The number of tied comparisons."""
        return int(np.count_nonzero(self.outcome == 0.5))

    def in_time_order(self) -> Comparisons:
        """The same rows, stably sorted by time."""
        if self.time is None or np.all(self.time[1:] >= self.time[:-1]):
            return self
        return self[np.argsort(self.time, kind="stable")]

    def grouped(self, labels: ArrayLike) -> Comparisons:
        """The same rows, with a group label for each."""
        column = self._aligned("group", labels, "labels")
        codes, names = pd.factorize(column)
        _require(codes >= 0, column, "the group is missing")
        return replace(self, group=codes.astype(np.int32), group_labels=names)

    def described(
        self,
        covariates: Mapping[str, ArrayLike] | None = None,
        context: Mapping[str, ArrayLike] | None = None,
    ) -> Comparisons:
        """The same rows with these covariates and this context added, as in ``from_arrays``."""
        numbers, labels = dict(self.covariates), dict(self.context)
        for name, values in _named("covariates", covariates).items():
            column = self._aligned(f"the covariate {name!r}", values, "values")
            numbers[name] = _numbers(column)
            _require(np.isfinite(numbers[name]), column, f"the covariate {name!r} needs a number")
        for name, values in _named("context", context).items():
            column = self._aligned(f"the context {name!r}", values, "labels")
            codes, seen = pd.factorize(column)
            texts = [*(str(_name(value)) for value in seen), MISSING]
            labels[name] = pd.Categorical(texts).take(codes)
        return replace(self, covariates=numbers, context=labels)

    def sway(self, effects: NDArray[np.float64]) -> NDArray[np.float64]:
        """For each row, the log odds that covariates with these effects add for the first item."""
        terms = (size * x for size, x in zip(effects, self.covariates.values(), strict=True))
        return sum(terms, np.zeros(len(self)))

    def refuse_covariates(self) -> None:
        """Raise an error if there are covariates, for a method that would ignore them."""
        if self.covariates:
            names = ", ".join(map(repr, self.covariates))
            raise InputError(
                f"this method takes no covariates, but got {names}; "
                "leave them out, or use detect, fit_scores or fit_segments"
            )

    def refuse_margin(self) -> None:
        """Raise an error if there are margins, for a method that would ignore them."""
        if self.margin is not None:
            raise InputError("this method takes no margins; leave them out, or use detect")

    def selecting(self, covariates: Any = None, context: Any = None) -> Comparisons:
        """Like ``described``, but names in place of arrays choose among those already held."""
        data = self
        for keyword, given in (("covariates", covariates), ("context", context)):
            if given is None:
                continue
            held, asked = getattr(data, keyword), named(given)
            arrays: Any = {name: x for name, x in asked if name and not isinstance(x, str)}
            names = [(name, x) for name, x in asked if name not in arrays]
            for _, column in names:
                if not isinstance(column, str) or column not in held:
                    raise InputError(
                        f"{column!r:.60} is not among the {keyword} of these comparisons "
                        f"({', '.join(held) or 'none'}); give {keyword}={{name: values}}"
                    )
            if names or not hasattr(given, "keys"):
                chosen: Any = {name or column: held[column] for name, column in names}
                data = replace(data, **{keyword: chosen})
            data = data.described(**{keyword: arrays})
        return data

    def to_frame(self) -> pd.DataFrame:
        """The rows as a DataFrame, with items by name."""
        names = np.array(self.items, dtype=object)
        named = {"first": names[self.first], "second": names[self.second]}
        table: dict[str, Any] = self._columns() | named
        for name, column in (*self.covariates.items(), *self.context.items()):
            table[f"{name}_" if name in table else name] = column
        return pd.DataFrame(table)

    def _aligned(self, name: str, values: Any, noun: str) -> pd.Series:
        column = _column(name, values)
        if len(column) != len(self):
            raise InputError(f"{name} has {len(column):,} {noun} for {len(self):,} comparisons")
        return column

    def _columns(self) -> dict[str, NDArray[Any]]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}


def time_kind(data: Comparisons) -> str:
    """``DATES``, ``NUMBERS`` or ``NO_TIMES``."""
    return NO_TIMES if data.time is None else DATES if data.time.dtype.kind == "M" else NUMBERS


def named(given: Any) -> list[tuple[str | None, Any]]:
    """One thing, a list or a dict, as a list of names and things."""
    if isinstance(given, Mapping | pd.DataFrame):
        return [(str(name), thing) for name, thing in given.items()]
    things = given if isinstance(given, list | tuple) else [] if given is None else [given]
    return [(None, thing) for thing in things]


def _column(name: str, values: Any) -> pd.Series:
    if isinstance(values, str | bytes) or not hasattr(values, "__len__"):
        raise InputError(f"{name} must be a sequence with one value for each comparison")
    if getattr(values, "ndim", 1) != 1:
        raise InputError(f"{name} must have one dimension, not {values.ndim}")
    return pd.Series(values, copy=False)


def _named(argument: str, columns: Any) -> dict[str, Any]:
    if columns is not None and not hasattr(columns, "keys"):
        raise InputError(f"{argument} must map each name to a value for each comparison")
    return {} if columns is None else {str(name): columns[name] for name in columns}


def _check_lengths(columns: dict[str, pd.Series]) -> None:
    rows = len(columns["first"])
    for name, column in columns.items():
        if len(column) != rows:
            raise InputError(f"{name} has {len(column):,} values, but first has {rows:,}")
    if rows == 0:
        raise InputError("there are no comparisons: the input is empty")
    limits.check_rows(rows)


def _require(good: NDArray[np.bool_], column: pd.Series, problem: str) -> None:
    if not good.all():
        row = int(np.argmin(good))
        value = column.iloc[row : row + 1].tolist()[0]
        raise InputError(f"row {row}: {problem} (found {value!r})")


def _name(value: Any) -> Item:
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return int(value) if whole or isinstance(value, int | np.integer) else str(value)


def _encode(
    first: pd.Series, second: pd.Series, extra: ArrayLike | None
) -> tuple[tuple[Item, ...], NDArray[np.int32], NDArray[np.int32]]:
    sides = []
    for label, column in (("first", first), ("second", second)):
        codes, values = pd.factorize(column)
        limits.check_items(len(values))
        seen = [_name(value) for value in values]
        # factorize codes a missing value as -1, which picks the appended False.
        present = np.array([str(name).strip() != "" for name in seen] + [False])
        _require(present[codes], column, f"the {label} item is missing")
        sides.append((codes, seen))
    names = {*sides[0][1], *sides[1][1]}
    if extra is not None:
        names.update(map(_name, _column("items", extra)))
    if any(isinstance(name, str) for name in names):
        names = {str(name) for name in names}
    limits.check_items(len(names))
    items = tuple(sorted(names))
    position = {str(name): k for k, name in enumerate(items)}
    one, other = (
        np.array([position[str(name)] for name in seen], dtype=np.int32)[codes]
        for codes, seen in sides
    )
    return items, one, other


def _numbers(column: pd.Series) -> NDArray[np.float64]:
    return pd.to_numeric(column, errors="coerce").to_numpy(np.float64, copy=True, na_value=np.nan)


def _weights(column: pd.Series) -> NDArray[np.float64]:
    weight = _numbers(column)
    _require(np.isfinite(weight) & (weight >= 0), column, "a weight must be a number, 0 or more")
    if not weight.any():
        raise InputError("every weight is 0, so there is nothing to fit")
    return weight


def _margins(column: pd.Series, outcome: NDArray[np.float64]) -> NDArray[np.float64]:
    margin = _numbers(column)
    _require(np.isfinite(margin), column, "the margin must be a number")
    problem = "the margin favours the loser; it must be the first item's score less the second's"
    _require(margin * (outcome - 0.5) >= 0, column, problem)
    return margin


def _flags(column: pd.Series) -> NDArray[np.bool_]:
    flag = _numbers(column)
    _require((flag == 0) | (flag == 1), column, "neutral must be True or False")
    return flag == 1


def _times(column: pd.Series) -> NDArray[Any]:
    _require(column.notna().to_numpy(), column, "the time is missing")
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(column.dtype.categories.dtype)
    column = column.infer_objects()
    if pd.api.types.is_integer_dtype(column):
        return column.to_numpy(np.int64, copy=True)
    if pd.api.types.is_numeric_dtype(column):
        numbers = _numbers(column)
        _require(np.isfinite(numbers), column, "the time must be finite")
        return numbers
    dates = pd.to_datetime(column, format="ISO8601", utc=True, errors="coerce")
    problem = "the time must be a number, a date or ISO 8601 text; read_comparisons takes more"
    _require(dates.notna().to_numpy(), column, problem)
    return dates.dt.tz_localize(None).to_numpy(copy=True)
