"""What a model may tell a single fit, beyond its function and its ranges."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from wrightjax.fit.model.parameters import Known
from wrightjax.fit.solver.problem import Effort, State

Response = tuple[np.ndarray, dict[str, np.ndarray]]
"""A curve, and its slopes by name."""


class Hints:
    """What is known of a `Model`. Subclass this, and override any of its members.

    The built-in models tell `fit_curve` all that they know in this way. In each method, x and y are
    the readings as NumPy arrays, with x in the form that the model takes, and p has the values of
    the parameters by name. `fit_many` reads only `linear`.

    Attributes:
        linear: the parameters in which the model is linear together, so that a start solves for
            them. By default they are found by tracing.
        baseline: the parameter that is a constant level. Noise that grows with the signal is then
            measured from that level.
        has_complete_starts: whether `starts` reach every optimum. No further search is then made,
            a user's `initial` joins them and does not replace them, and a fit stops within 1e-4 of
            a standard error. All that makes it quicker.
        has_tail: whether the plot shows the curve on logarithmic axes too.
        description: a few words for the first line of the summary.
        advice: what to try when no model describes the data.

    Examples:
        >>> import jax.numpy as jnp, numpy as np
        >>> from wrightjax import fit
        >>> class SlowDecay(fit.Hints):
        ...     def bounds(self, x, y, p):
        ...         return {"tau": (0, 1e3 * x.max())}
        ...
        ...     def limit(self, x, y, p):
        ...         return "constant" if p["tau"] > 1e2 * x.max() else None
        >>> ranges = {"tau": fit.Positive()}
        >>> decay = fit.Model(lambda t, tau: jnp.exp(-t / tau), ranges, hints=SlowDecay())
        >>> fit.fit_curve(decay, np.arange(4.0), [1.0, 1.01, 0.99, 1.01]).warnings[-1]
        'The model has run into its limit, the constant model.'
    """

    linear: Sequence[str] | None = None
    baseline: str | None = None
    has_complete_starts = False
    has_tail = False
    description = ""
    advice = "Look at the residuals in the plot, and try initial values or another model."

    def starts(self, x: Any, y: np.ndarray, known: Known) -> Iterable[Mapping[str, float]]:
        """Return values to start from, given those that are `known`. The rest are searched for."""
        return [{}]

    def equivalents(self, x: Any, y: np.ndarray, p: Known) -> Iterable[Mapping[str, float]]:
        """Return distant values that give nearly the curve of p. They are tried as starts too."""
        return []

    def bounds(self, x: Any, y: np.ndarray, p: Known) -> Mapping[str, tuple[float, float]]:
        """Return bounds for a search that starts at p, on parameters that could run off."""
        return {}

    def units(self, x: Any, y: np.ndarray, p: Known) -> Mapping[str, float]:
        """Return a large change for `Real` parameters. Otherwise one is read from their slopes.

        For a `Positive` one, return a small value below which its steps add and do not multiply.
        It can then reach 0.
        """
        return {}

    def limit(self, x: Any, y: np.ndarray, p: Known) -> str | None:
        """Return the name of the simpler model to which this one reduces at p, if it does."""
        return None

    def cautions(self, x: Any, y: np.ndarray) -> Iterable[str]:
        """Return warnings for a fit to these readings in which the model's order is free."""
        return []

    def extensions(self) -> Mapping[str, Any]:
        """Return a `Model` with each parameter that this one could add, by the name of that.

        A comparison tries them, to explain a misfit and before it calls the readings anomalous.
        """
        return {}

    def slopes(self, x: Any, p: Known) -> Response:
        """Return the curve and its slope in each parameter, in place of autodiff.

        This is for a model that would take long to compile. It gets NumPy values, outside `jit`.
        """
        raise NotImplementedError

    # The rest is what only the built-in models, and those made of others, have to say.

    _is_built_in = False
    _can_hide = False  # an anomalous model that classical readings can never rule out
    _advice_on_a_misfit = ""  # however small that is
    _keys = 0  # the first variables that only tell series apart, as the parts of a complex one
    # Pairs of parameters that swap with the two parts of a mixture. The first pair must ascend.
    _exchangeable: tuple[tuple[str, str], ...] = ()
    _in_groups: Mapping[str, Sequence[str]] = {}  # the names that a parameter has, by group
    _effort: Effort | None = None  # of the optimiser, if not the usual one

    def _unusable(self, x: Any, logarithmic: bool) -> dict[str, np.ndarray]:
        """Return the readings at which the model has no value, by reason."""
        return {}

    def _variant(self, logarithmic: bool, classical: Known | None = None, x: Any = None) -> Any:
        """Return the `Model` as suits these residuals, or one that starts from a classical fit."""
        return None

    def _notes(self, x: Any, y: np.ndarray) -> tuple[str, ...]:
        """Return advice that the readings call for, whatever the fit."""
        return ()

    def _objections(self, x: Any, y: np.ndarray) -> Sequence[tuple[str, Any]]:
        """Return reasons against an anomalous verdict, each with a `Model` or None.

        A reason with a model stands only if that model fits about as well.
        """
        return []

    def _challengers(self) -> Mapping[str, Any]:
        """Return further classical models by name. They must lose for an anomalous verdict."""
        return {}

    def _state(self) -> State | None:
        """Return plain data from which the model can be made again, if there are any."""
        return None


def has_own_slopes(hints: Hints) -> bool:
    """Tell whether the hints give the slopes, in place of autodiff."""
    return type(hints).slopes is not Hints.slopes


def exchanged(hints: Hints, given: Collection[str]) -> dict[str, str]:
    """Return the twin of each parameter in a mixture, unless some of those are `given`."""
    pairs = dict(hints._exchangeable) | {y: x for x, y in hints._exchangeable}
    return {} if {*pairs, "share"} & {*given} else pairs
