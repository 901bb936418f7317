"""The fit of one model to many curves."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from wrightjax._backend import are_known, can_use_numpy, config, is_traced
from wrightjax._driver import broadcasts_to
from wrightjax.fit._inputs import parameter_values, real_array, require
from wrightjax.fit.many.devices import in_blocks, in_place
from wrightjax.fit.many.steps import RELATIVE, Inputs, Outcome, given_in, loses_its_range
from wrightjax.fit.model.hints import exchanged
from wrightjax.fit.model.model import Model, require_model, specs_of
from wrightjax.fit.model.tracing import refresh
from wrightjax.fit.model.wrappers import parts_of, side_by_side
from wrightjax.fit.solver.problem import Progress


class FitManyResult(NamedTuple):
    """The fits of `fit_many`. Each array has the shape of y without its last axis.

    Attributes:
        params: the estimates by name. They are NaN for a curve that could not be fitted at all.
        stderr: their standard errors: 0 for a fixed parameter, inf for an undetermined one. They
            take the readings to be independent, and the model to be true.
        converged: whether the optimiser reached a minimum.
        misfit: the rms residual over the range of the curve's readings.
    """

    params: dict[str, Array]
    stderr: dict[str, Array]
    converged: Array
    misfit: Array


FitManyResult.__module__ = "wrightjax.fit"  # pickles then name nothing private


def _is_traced(tree: Any) -> bool:
    return any(is_traced(x) for x in jax.tree.leaves(tree))


def _real(name: str, values: Any, dtype: Any = None) -> Any:
    """Return a real array, without moving one that JAX holds or copying one that suits."""
    plain = isinstance(values, jax.Array) or type(values) is np.ndarray
    if not plain or values.dtype.kind in "cmMSUO":
        if _is_traced(values):
            raise ValueError(f"{name} must be an array of real numbers.")
        values = real_array(name, values)
    if dtype is None:
        dtype = np.float32 if values.dtype.itemsize <= 4 and values.dtype.kind in "fV" else float
        dtype = jax.dtypes.canonicalize_dtype(dtype)
    return values if values.dtype == dtype else values.astype(dtype)


def _check(model: Model, role: str, given: Mapping[str, Any]) -> None:
    """Check the names, and each value that is one known number."""
    inside = {x.name: float(np.clip(1, x.lowest, x.highest)) for x in specs_of(model)}
    numbers = {
        name: inside.get(name, 0) if _is_traced(x) or np.ndim(x) else x for name, x in given.items()
    }
    parameter_values(role, numbers, specs_of(model))


def _sorted_inputs(y: Any, others: Mapping[tuple[str, str], Any]) -> tuple[Inputs, Inputs]:
    """Return the inputs that differ between curves, in the shape of y, and those that do not."""
    own, shared = {("y", ""): y}, {}
    for (role, name), values in others.items():
        label, along = f"{role} {name}".strip(), role in ("x", "sigma")
        x, shape = _real(label, values, y.dtype), y.shape if along else y.shape[:-1]
        if not broadcasts_to(x.shape, shape):
            raise ValueError(
                f"Mismatched lengths: {label} has shape {x.shape}, which does not broadcast to "
                f"{shape}. The readings of a curve lie along the last axis of y."
            )
        if role == "sigma" and not _is_traced(x) and x.ndim <= 1:
            sigma = np.ravel(x)
            require("sigma", sigma, ~(sigma <= 0), "must be positive")
        xp = jnp if isinstance(x, jax.Array) else np
        if x.size == (x.shape[-1] if along and x.ndim else 1):
            shared[role, name] = xp.broadcast_to(x.ravel(), shape[-1:]) if along else x.reshape(())
        else:
            own[role, name] = xp.broadcast_to(x, shape)
    return own, shared


def _should_stay(y: Any, progress: Progress | None) -> bool:
    """Tell whether y is sharded, or is too large to pass through the host."""
    return isinstance(y, jax.Array) and (
        len(y.devices()) > 1 or not (progress or can_use_numpy([y], y.size))
    )


def _as_parts(y: Any, x: Any, sigma: Any) -> tuple[Any, Any, Any]:
    xp: Any = jnp if _is_traced((y, x, sigma)) or isinstance(y, jax.Array) else np
    variables = [xp.asarray(v) for v in (x if isinstance(x, tuple) else (x,))]
    y = xp.asarray(np.ma.filled(y, np.nan) if np.ma.isMaskedArray(y) else y)
    if wrong := [v.shape for v in variables if not broadcasts_to(v.shape, y.shape)]:
        raise ValueError(f"Mismatched lengths: x has shape {wrong[0]}, but y has {y.shape}.")
    y, variables, sigma = side_by_side(
        xp, y, variables, sigma if sigma is None else xp.asarray(sigma)
    )
    return y, tuple(variables), sigma


def _needs_float64(x: Any, dtype: Any) -> bool:
    """Tell whether a variable, such as a Unix time, has digits that matter and that y has not."""
    arrays = (
        v for v in (x if isinstance(x, tuple) else (x,)) if getattr(v, "dtype", None) != dtype
    )
    values = (real_array("x", v) for v in arrays)
    return any(np.isfinite(v).any() and loses_its_range(np, v, dtype, 1e-4) for v in values)


def _in_default_precision(fits: FitManyResult) -> FitManyResult:
    """Round the results to float32 if JAX has no float64, unless that would spoil them."""
    if config.jax_enable_x64:
        return fits
    fits = jax.tree.map(np.asarray, fits)
    for name, values in fits.params.items():
        errors = fits.stderr[name]
        spoilt = (errors > 0) & (abs(values.astype(np.float32) - values) > errors)
        if np.any(spoilt & (errors > 1e-12 * abs(values))):
            raise ValueError(
                f"x varies by so small a part of itself that float32 cannot hold the estimates of "
                f"{name}. Subtract the first x from all, or turn on jax_enable_x64."
            )
    return jax.tree.map(jnp.asarray, fits)


def _result(model: Model, outcome: Outcome, inputs: Inputs) -> FitManyResult:
    free = [name for name in model.parameters if ("fixed", name) not in inputs]
    zero, params, stderr = jnp.zeros_like(outcome.misfit), {}, {}
    for name in model.parameters:
        if name in free:
            params[name], stderr[name] = (x[..., free.index(name)] for x in outcome[:2])
        else:
            params[name], stderr[name] = zero + inputs["fixed", name], zero
    if places := exchanged(model.hints, given_in(inputs, "initial", "fixed")):
        swaps = params[first := next(iter(places))] > params[places[first]]
        params["share"] = jnp.where(swaps, 1 - params["share"], params["share"])
        for found in (params, stderr):
            found |= {x: jnp.where(swaps, found[y], found[x]) for x, y in places.items()}
    return FitManyResult(params, stderr, outcome.converged, outcome.misfit)


def fit_many(
    model: Model,
    x: ArrayLike | tuple[ArrayLike, ...],
    y: ArrayLike,
    *,
    sigma: ArrayLike | None = None,
    initial: Mapping[str, ArrayLike] | None = None,
    fixed: Mapping[str, ArrayLike] | None = None,
    progress: Progress | None = None,
    absolute_sigma: bool = True,
) -> FitManyResult:
    """Fit a `Model` by least squares to each curve along the last axis of y.

    It works in the precision of y, and tests nothing: try some of the curves in `fit_curve` first.
    y may be complex. If x has digits that matter and that y has not, the fit is made in float64.
    A reading is left out if it, its x or its sigma is NaN. A curve that fails harms no other.

    Outside `jit` it uses all devices, unless y is committed to one. A sharded y is fitted where it
    lies, under `jit` too.

    Args:
        x: an array, or a tuple of arrays, that broadcasts to y. The model gets one curve's.
        sigma: the standard deviation of each y. Without it, each curve's own is estimated.
        initial, fixed: values by name, each one number or one for each curve. What `initial` lacks
            is searched for. That is quickest when all curves share these and their x.
        progress: a function that is called with a line of text before each block of curves.
        absolute_sigma: as for `fit_curve`.

    Raises:
        ValueError: for mismatched shapes, too few readings, or `progress` under `jit`.

    Examples:
        >>> import jax.numpy as jnp, numpy as np
        >>> from wrightjax import fit
        >>> decay = fit.Model(lambda t, tau: jnp.exp(-t / tau), {"tau": fit.Positive()})
        >>> t = np.arange(8.0)
        >>> fits = fit.fit_many(decay, t, np.exp(-t / [[2], [5]]))
        >>> print(fits.params["tau"].round(3))
        [2. 5.]
    """
    require_model("fit_many", model)
    if np.iscomplexobj(y) and np.ndim(y):
        model, (y, x, sigma) = parts_of(model), _as_parts(y, x, sigma)
    y, given = (
        _real("y", y),
        {"initial": dict(initial or {}), "fixed": model.fixed | dict(fixed or {})},
    )
    if (
        y.dtype != np.float64
        and not _is_traced((x, y, sigma, given))
        and _needs_float64(x, y.dtype)
    ):
        with jax.enable_x64(True):
            fits = fit_many(
                model,
                x,
                np.asarray(y, float),
                sigma=sigma,
                progress=progress,
                absolute_sigma=absolute_sigma,
                **given,
            )
        return _in_default_precision(fits)
    others = (
        {("x", f"[{n}]"): v for n, v in enumerate(x)} if isinstance(x, tuple) else {("x", ""): x}
    )
    others |= {} if sigma is None else {("sigma", "" if absolute_sigma else RELATIVE): sigma}
    for role, values in given.items():
        _check(model, role, values)
        others |= {(role, name): value for name, value in values.items()}
    count = len(model.parameters) - len(given["fixed"])
    if not count:
        raise ValueError("Every parameter is fixed, so there is nothing to fit.")
    if not y.ndim or y.shape[-1] <= count:
        raise ValueError(
            f"Too few points: {count} free parameters need {count + 1} along the last axis of y, "
            f"which has shape {y.shape}."
        )
    own, shared = _sorted_inputs(y, others)
    count_of_x = sum(role == "x" for role, _ in others)
    refresh(model, (jax.ShapeDtypeStruct(y.shape[-1:], y.dtype),) * count_of_x)
    is_traced = not are_known([*own.values(), *shared.values()])
    if is_traced and progress:
        raise ValueError("progress cannot be reported under jit. Leave it out.")
    if not y.size:
        empty = jnp.zeros((*y.shape[:-1], count), y.dtype)
        outcome = Outcome(empty, empty, empty[..., 0] > 0, empty[..., 0])
    elif is_traced or _should_stay(y, progress):
        outcome = in_place(model, own, shared)
    else:
        outcome = in_blocks(model, own, shared, progress)
    return _result(model, outcome, own | shared)
