"""What a fit returns."""

import contextlib
import dataclasses
import functools
import math
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from wrightjax.fit._inputs import choice
from wrightjax.fit.curves.least_squares import LeastSquares, Sampled
from wrightjax.fit.result import figures, plots, stored, summary
from wrightjax.fit.result.findings import NOT_COMPARED, About, Comparison, Verdict
from wrightjax.fit.result.stored import problem_from
from wrightjax.fit.solver import intervals
from wrightjax.fit.solver.problem import Problem, State

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_ALONE = Comparison(NOT_COMPARED, {}, (), {})


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FitResult:
    """Estimates and their uncertainty. Print it for a summary. It can be pickled.

    Attributes:
        params: the estimates of the model that was asked for, by name.
        stderr: their standard errors: 0 for a fixed parameter, inf for an undetermined one.
        converged: whether the optimiser reached a minimum.
        warnings: what to know before trusting the estimates.
        fixed: the names of the parameters that were held.
        classical: the fit with the classical values, such as alpha = 1, if the model has them.
        delta_aic: Akaike's criterion for the classical fit less that for this one. Above about 4,
            the data favour this one.
        p_value: of the likelihood-ratio test of those values, or for tracks of the test of Brownian
            motion with any spread of mobility. None if the order was fixed.
        goodness: the p-value of a test of the fitted model against the data. Below 0.01 the model
            does not describe them, and `p_value` is then no evidence of fractional diffusion.
        misfit: for a profile or a curve, the rms residual over the range of the readings, or in
            the logarithm for log residuals. Under 0.02, or 0.1, a model is adequate at any
            `goodness`.
    """

    params: dict[str, float]
    stderr: dict[str, float]
    converged: bool
    warnings: tuple[str, ...]
    fixed: tuple[str, ...]
    classical: "FitResult | None" = None
    delta_aic: float | None = None
    p_value: float | None = None
    goodness: float = math.nan  # unknown in a pickle from version 0.1
    misfit: float | None = None
    _errors: intervals.Errors
    _about: About
    _source: Problem | State  # a stored result makes its problem again only to draw or predict
    _comparison: Comparison = _ALONE
    _best: "FitResult | None" = None  # of a rival, which does not hold the other rivals

    def __getstate__(self) -> State:
        source = self._source
        return stored.state_of(
            self, source if isinstance(source, dict) else source.state(self._values)
        )

    def __setstate__(self, state: State) -> None:
        vars(self).update(stored.fields_from(state))
        if "version" not in state:
            self._tell_rivals()

    def _tell_rivals(self) -> None:
        """Let each rival know the best fit. That refers in a circle, so is done last."""
        for rival in self.rivals.values():
            object.__setattr__(rival, "_best", self.best)

    @functools.cached_property
    def _problem(self) -> Problem:
        return problem_from(self._source) if isinstance(self._source, dict) else self._source

    @property
    def _values(self) -> np.ndarray:
        return self._problem.ordered(self.params)

    @functools.cached_property
    def covariance(self) -> np.ndarray:
        """The covariance, in the order of `params`. It is formed when it is first asked for."""
        return self._errors.dense()

    @property
    def model(self) -> str:
        """The name of this fit's model."""
        return self._about.name

    @property
    def rivals(self) -> dict[str, "FitResult"]:
        """The fits of the other models, by name."""
        return dict(self._comparison.rivals)

    @property
    def best(self) -> "FitResult":
        """The preferred fit: this one, or another of those compared."""
        return self._best or self.rivals.get(self._comparison.finding.best, self)

    @property
    def verdict(self) -> Verdict:
        """The answer: "classical", "anomalous" or "undecided".

        "anomalous" means that every classical model that was tried is ruled out, at the 1% level.
        "classical" means that one explains the data, and that they could have shown otherwise.
        """
        return self._comparison.finding.verdict

    def summary(self) -> str:
        """Return the answer, the table of models, the estimates and the main warnings, as text."""
        fits = {self.model: self} | self.rivals
        entries = {name: summary.Entry(fit, fit._about) for name, fit in fits.items()}
        return summary.summary(self.model, entries, self._comparison)

    __repr__ = summary

    def as_dict(self) -> dict[str, Any]:
        """Return the attributes as plain values for JSON, with None for an infinite error."""

        def finite(x: float) -> float | None:
            return x if math.isfinite(x) else None

        return {
            "params": dict(self.params),
            "stderr": {name: finite(x) for name, x in self.stderr.items()},
            "covariance": [[finite(x) for x in row] for row in self.covariance.tolist()],
            "converged": self.converged,
            "warnings": list(self.warnings),
            "fixed": list(self.fixed),
            "classical": self.classical and self.classical.as_dict(),
            "delta_aic": self.delta_aic,
            "p_value": self.p_value,
            "goodness": finite(self.goodness),
            "left_out": dict(self._about.left_out),
            "misfit": self.misfit,
            "model": self.model,
            "rivals": {name: rival.as_dict() for name, rival in self.rivals.items()},
            "best": self.best.model,
            "verdict": self.verdict,
            **{name: finite(x) for name, x in self._comparison.facts.items()},
        }

    def predict(self, x: Any, *, group: Any = None) -> np.ndarray:
        """Return the fitted curve at x, which is an array or a tuple as for `fit_curve`.

        For a profile or a tracer curve, give the tuple (x, t); or only the places, or the times, if
        the other never varied. For a law it is the density, and for tracks or displacements the
        mean squared displacement after the times x. A fit with groups needs a `group`: one label,
        or one for each x.
        """
        return self._at(x, group, lambda points: self._problem.predict(self._values, points))

    def _at(
        self, x: Any, group: Any, f: Callable[[Any], np.ndarray], leading: int = 0
    ) -> np.ndarray:
        """Apply f to a user's points, and join the parts of a complex curve."""
        if not isinstance(self._problem, LeastSquares):
            return f(x)
        readings = self._problem.readings
        found = f(readings.with_keys(x, group))
        return (
            found.take(0, leading) + 1j * found.take(1, leading) if readings.is_complex else found
        )

    def _estimates(self, caller: str) -> intervals.Estimates:
        """Return the fit as the solver has it, if its model can still be evaluated."""
        problem = self._problem
        if isinstance(problem, LeastSquares):
            if isinstance(problem.hints, Sampled):
                raise ValueError(
                    f"{caller} needs the function of your model, which a stored result does not "
                    "hold. Call it before you store the result, or fit again."
                )
            if self.misfit and not math.isclose(
                problem.misfit(self._values), self.misfit, rel_tol=1e-4, abs_tol=1e-9
            ):
                raise ValueError(f"{caller}: the model's function has changed since this fit.")
        errors, fixed = self._errors, set(self.fixed)
        if tuple(self.params) != problem.names:  # as in a result of an earlier version
            places = [list(self.params).index(name) for name in problem.names]
            errors = intervals.Errors.of(self.covariance[np.ix_(places, places)])
        free = np.array([name not in fixed for name in problem.names])
        return intervals.Estimates(
            problem, self._values, free, problem.ordered(self.stderr), errors
        )

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """Return the ends of a parameter's confidence interval, from the profile likelihood.

        Unlike the estimate +/- 1.96 `stderr`, it follows a skewed likelihood and stays within the
        parameter's range. It allows for dependent residuals as `stderr` does. Where the data set no
        limit, that end is the end of the range.
        """
        fit = self._estimates("interval")
        return intervals.interval(
            fit, fit.problem.names.index(choice("name", name, self.params)), level
        )

    def band(
        self, x: Any, level: float = 0.95, *, group: Any = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the lower and the upper confidence curve at x, which is as for `predict`.

        At each x they hold the true curve with this probability. They do not include the noise of a
        new reading. For a complex curve, each part has its own band.
        """
        if not isinstance(problem := self._problem, LeastSquares):
            raise ValueError("band is for fits to curves. For tracks and laws, use interval.")
        fit = self._estimates("band")
        lower, upper = self._at(x, group, lambda points: problem.band(fit, points, level), 1)
        return lower, upper

    def _band_on_grid(self) -> np.ndarray | None:
        """Return the band for the plot, if the model can give one."""
        if isinstance(problem := self._problem, LeastSquares):
            with contextlib.suppress(TypeError, ValueError):
                return problem.band(self._estimates("band"), problem.readings.grid(), 0.95)
        return None

    def _shown(self) -> list[figures.Shown]:
        """Return the best fit, this one, and the best of the classical and of the other kind."""
        fits, rows = {self.model: self} | self.rivals, self._comparison.rows
        leaders = {row.classical: row.name for row in reversed(rows)}.values()
        wanted = self.best.model, *leaders, self.model
        chosen = {name: fits[name] for name in wanted if name in fits}
        if not self.rivals and self.classical:
            chosen["classical"] = self.classical
        first, *others = (
            figures.Shown(name, x._problem, x._values, x._about) for name, x in chosen.items()
        )
        return [first._replace(band=chosen[first[0]]._band_on_grid()), *others]

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the data, the best fits and the residuals, and save them to `path` if one is given.

        Needs matplotlib, which the `plot` extra installs.
        """
        figure = figures.new_figure()
        plots.draw(figure, self._shown())
        if path is not None:
            figures.save(figure, path)
        return figure


FitResult.__module__ = "wrightjax.fit"  # pickles then name nothing private
