"""The readings of a curve: values y at one or more variables."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from wrightjax.fit._inputs import choice, real_array
from wrightjax.fit.model.tracing import Variables

GROUP, PART = "group", "part"
"""The labels of the two kinds of key."""

_MOST_SERIES, _GRID = 8, 240  # of more series than this, an even selection is drawn


@dataclasses.dataclass(frozen=True, eq=False)
class Readings:
    """Flat arrays of one length. Without `sigma`, the noise is estimated."""

    variables: Variables
    y: np.ndarray
    sigma: np.ndarray | None
    labels: tuple[str, ...]  # of the variables, and then of y
    logarithmic: bool = False  # whether residuals are those of log y
    left_out: dict[str, int] = dataclasses.field(default_factory=dict)
    counts: np.ndarray | float = 1.0  # how many rows each stands for
    given_rows: np.ndarray | None = None  # the place of each among those that the user gave
    # The first variables may only number the series, as groups do. These are their names.
    keys: tuple[tuple[str, ...], ...] = ()
    is_relative: bool = False  # whether `sigma` is known only up to a factor

    def __post_init__(self) -> None:
        if self.y.size and not self.y.any():
            raise ValueError("Every measurement is zero, so there is nothing to fit.")

    def without(self, unusable: dict[str, np.ndarray]) -> Self:
        """Leave out rows, and count them by reason."""
        counts = {reason: int(rows.sum()) for reason, rows in unusable.items() if rows.any()}
        used = ~np.any([np.zeros(self.y.size, bool), *unusable.values()], axis=0)
        return dataclasses.replace(self._subset(used), left_out=self.left_out | counts)

    @property
    def rows(self) -> np.ndarray:
        """The place of each row among those that the user gave."""
        return np.arange(self.y.size) if self.given_rows is None else self.given_rows

    @property
    def has_known_noise(self) -> bool:
        """Whether `sigma` says how large the errors are. Otherwise their level is estimated."""
        return self.sigma is not None and not self.is_relative

    @property
    def group_numbers(self) -> np.ndarray:
        """The number of each row's group, which is 0 if there are none."""
        has_groups = self.keys and self.labels[0] == GROUP
        return self.variables[0].astype(int) if has_groups else np.zeros(self.y.size, int)

    @property
    def measured(self) -> Variables:
        """The variables that are no keys."""
        return self.variables[len(self.keys) :]

    def keyed(self, label: str, names: Sequence[str], numbers: np.ndarray) -> Self:
        """Return the readings with a further first variable, which numbers these names."""
        return dataclasses.replace(
            self,
            variables=(numbers.astype(float), *self.variables),
            labels=(label, *self.labels),
            keys=(tuple(names), *self.keys),
        )

    def groups(self) -> list[Self]:
        """Return the readings that have each first key, without that variable."""
        numbers = self.group_numbers
        ends = np.bincount(numbers, minlength=len(self.keys[0])).cumsum()
        bare = dataclasses.replace(
            self,
            variables=self.variables[1:],
            labels=self.labels[1:],
            keys=self.keys[1:],
            given_rows=self.rows,
        )
        return [bare._subset(x) for x in np.split(np.argsort(numbers, kind="stable"), ends[:-1])]

    def variables_at(self, x: Any) -> Variables:
        """Return the model's variables. One array is enough where the others never varied."""
        own = self.variables
        if isinstance(x, tuple) and len(x) == len(own):
            given = list(x)
        elif len(own) == 1:
            given = [x]
        elif not isinstance(x, tuple) and not self.series.any():
            given = [x if n == self.axis else v[0] for n, v in enumerate(own)]
        else:
            raise ValueError(
                f"predict needs the tuple ({', '.join(self.labels[len(self.keys) : -1])})."
            )
        return tuple(np.broadcast_arrays(*(real_array("x", v) for v in given)))

    def with_keys(self, x: Any, group: Any) -> Any:
        """Put the keys before a user's x. A complex curve's parts lie along a new first axis."""
        has_groups = self.labels[0] == GROUP and bool(self.keys)
        if has_groups == (group is None):
            raise ValueError("Give `group` for a fit that has groups, and for no other.")
        if not self.keys:
            return x
        given, keys = x if isinstance(x, tuple) else (x,), []
        if has_groups:
            numbers = {name: n for n, name in enumerate(self.keys[0])}
            names = np.asarray(group, object)
            keys.append(
                np.reshape(
                    [numbers[choice("group", str(y), numbers)] for y in names.flat], names.shape
                )
            )
        if self.is_complex:
            keys.append(np.arange(2).reshape(2, *[1] * max(map(np.ndim, (*keys, *given)))))
        return (*keys, *given)

    @property
    def is_complex(self) -> bool:
        """Whether the readings are the parts of complex ones."""
        return PART in self.labels[: len(self.keys)]

    def _subset(self, rows: np.ndarray) -> Self:
        sigma = None if self.sigma is None else self.sigma[rows]
        variables = tuple(x[rows] for x in self.variables)
        return dataclasses.replace(
            self, variables=variables, y=self.y[rows], sigma=sigma, given_rows=self.rows[rows]
        )

    @functools.cached_property
    def axis(self) -> int:
        """The place of the variable with the most values, along which the readings are series."""
        return len(self.keys) + int(np.argmax([np.unique(x).size for x in self.measured]))

    @functools.cached_property
    def series(self) -> np.ndarray:
        """The number of each row's series, within which the other variables are constant."""
        others = [x for n, x in enumerate(self.variables) if n != self.axis] or [0 * self.y]
        return np.unique(np.column_stack(others), axis=0, return_inverse=True)[1].ravel()

    @functools.cached_property
    def order(self) -> np.ndarray:
        """The rows, sorted into series and along each."""
        return np.lexsort((self.variables[self.axis], self.series))

    @property
    def range(self) -> float:
        """The range of the readings."""
        return float(np.ptp(self.y) or abs(self.y).max())

    @functools.cached_property
    def weights(self) -> np.ndarray:
        """What multiplies the residuals: one over their sigma, or what makes them of order one."""
        if self.sigma is None:
            weights = np.full_like(self.y, 1 if self.logarithmic else 1 / self.range)
        else:
            weights = (self.y if self.logarithmic else 1) / self.sigma
        return np.asarray(weights * np.sqrt(self.counts))

    def thinned(self, wanted: int) -> Self | None:
        """Keep about this many rows, most of them where the signal is, and weight them."""
        if self.keys:
            return self._thinned_parts(wanted) if self.labels[0] == PART else None
        counts = (np.ones_like(self.y) * self.counts)[self.order]
        signal = abs(self.y - np.median(self.y))[self.order] * counts
        density = np.cumsum(counts / counts.sum() + signal / (signal.sum() or 1))
        starts = np.unique(np.searchsorted(density, np.arange(wanted) * density[-1] / wanted))
        rows = self.order[(starts + np.append(starts[1:], self.y.size)) // 2]
        if not self.y[rows].any():
            return None
        counts = np.add.reduceat(counts, starts) / (counts.sum() / rows.size)
        return dataclasses.replace(self._subset(rows), counts=counts)

    def _thinned_parts(self, wanted: int) -> Self:
        """Keep both parts of evenly spaced readings."""
        half = self.y.size // 2
        rows = self.order[:half][:: max(half // wanted, 1)]
        return self._subset(np.r_[rows, rows + half])

    def drawn_series(self) -> np.ndarray:
        """Return the numbers of the series to draw: none, if the readings are scattered."""
        count = self.series.max() + 1
        if count <= _MOST_SERIES:
            return np.arange(count)
        chosen = np.unique(np.round(np.geomspace(1, count, _MOST_SERIES - 3))).astype(int) - 1
        return chosen if 4 * count <= self.y.size else chosen[:0]

    def grid(self) -> Variables:
        """Return the points of smooth lines, one row for each of the `drawn_series`."""
        along, shares = self.variables[self.axis], np.linspace(0, 1, _GRID)
        parts = [np.quantile(along, shares), along.min() + np.ptp(along) * shares]
        if along.max() > 0:
            parts.append(np.geomspace(along[along > 0].min(), along.max(), _GRID))
        rows = np.unique(self.series, return_index=True)[1][self.drawn_series()]
        points = [x[rows, None] for x in self.variables]
        points[self.axis] = np.unique(parts)[None]
        return tuple(np.broadcast_arrays(*points, np.zeros((rows.size, 1)))[:-1])
