"""The Mittag-Leffler function of any linear operator with a real spectrum, applied to fields.

Each mode responds as in `_spectral`. That response, as a function of the rate from 0 to a bound, is
expanded in Chebyshev polynomials by a cosine transform, and the series is applied to the field.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun
from jax.typing import ArrayLike

from wrightjax._backend import aligned, lenient_promotion, nan_unless, on_own_mesh
from wrightjax._driver import broadcasts_to, promoted
from wrightjax._mathematics import is_double
from wrightjax.diffusion._fields.chebyshev import GRANULE, Operator, chebyshev_sum, random_like
from wrightjax.diffusion._fields.sources import Source, history_of, parts_of, varying_response
from wrightjax.diffusion._time.integrals import power_of_time
from wrightjax.special import mittag_leffler

MAX_TERMS = 2**15
_TOLERANCE_DOUBLE, _TOLERANCE_SINGLE = 1e-10, 1e-3
_POWER_STEPS, _MARGIN = 64, 1.2  # of the estimate of a bound, which the steps approach from below
_SMALLEST = 0.25  # coefficient that counts, in units of rounding of the largest response


class Drive(NamedTuple):
    """The fields that a solution is linear in, all of one shape."""

    initial: Array
    rate: Array | None
    steady: Array | None  # the constant source
    varying: list[Array]
    histories: list[Array]  # of each varying source

    @property
    def fields(self) -> list[Array]:
        """Those that are given, in the order of `_responses`."""
        return [x for x in (self.initial, self.rate, self.steady) if x is not None] + self.varying


def drive_of(
    initial: Array, rate: Array | None, sources: list[tuple[Array, Any]], t: Array
) -> Drive:
    """Sort the sources, each a field with its function of time or None."""

    def whole(x: Array) -> Array:
        return aligned(x, initial)[0]

    steady = [whole(field) for field, g in sources if g is None]
    return Drive(
        initial,
        None if rate is None else whole(rate),
        functools.reduce(jnp.add, steady) if steady else None,
        [whole(field) for field, g in sources if g is not None],
        [history_of(g, t) for _, g in sources if g is not None],
    )


def _responses(drive: Drive, t: Array, alpha: Array, rates: Array) -> list[Array]:
    """Return, for each field, the response of a mode by time and rate."""
    power, has_source = power_of_time(t, alpha)[:, None], drive.steady is not None or drive.varying
    betas = [1.0] + [2.0] * (drive.rate is not None) + [alpha + 1] * bool(has_source)
    z = -power * rates
    E = mittag_leffler(alpha, jnp.asarray(betas, t.dtype)[:, None, None], z)
    responses = [E[0]] + ([] if drive.rate is None else [t[:, None] * E[1]])
    responses += [] if drive.steady is None else [power * E[-1]]
    return responses + [power * varying_response(E[-1], z, alpha, x) for x in drive.histories]


class _Expansion(NamedTuple):
    coefficients: Array  # by term and time
    size: Array  # of the response, by time
    cut: Array  # the size of the coefficients that are dropped, by time
    terms: Array  # the number that are kept, by time


def _expanded(response: Array) -> _Expansion:
    """The last quarter of the coefficients shows their noise, or that they have not converged."""
    nodes = response.shape[1] - 1
    spectrum = jnp.fft.rfft(jnp.concatenate([response, response[:, -2:0:-1]], axis=1))
    k = jnp.arange(nodes, dtype=jnp.int32)[:, None]
    c = spectrum.real.T[:nodes] / jnp.where(k == 0, 2 * nodes, nodes)
    sizes, size = abs(lax.stop_gradient(c)), abs(lax.stop_gradient(response)).max(axis=1)
    noise = sizes[3 * nodes // 4 :].max(axis=0)
    cut = jnp.maximum(_SMALLEST * jnp.finfo(c.dtype).eps * size, 3 * noise)
    count = jnp.where(sizes > cut, k + 1, 1).max(axis=0)
    return _Expansion(c, size, cut, count)


@functools.partial(jax.jit, static_argnums=0)
@lenient_promotion()
def _expansions(nodes: int, drive: Drive, t: Array, alpha: Array, bound: Array) -> list[_Expansion]:
    rates = bound * jnp.sin(np.pi / (2 * nodes) * jnp.arange(nodes + 1, dtype=t.dtype)) ** 2
    return [_expanded(x) for x in _responses(drive, t, alpha, rates)]


def tolerance_for(x: Array) -> float:
    """Return the error that a solution may have in this precision, as a share of its size."""
    return _TOLERANCE_DOUBLE if is_double(x) else _TOLERANCE_SINGLE


def _doubled(operator: Operator) -> Operator:
    """Return 2 - scale * operator. The scale is its first parameter, and is taken as a constant."""

    def pull_back(p: Any, v: Array, cotangent: Array) -> tuple[Any, Array]:
        in_parameters, in_v = operator.pull_back(p[1], v, cotangent)
        scaled = jax.tree.map(lambda x: (-p[0] * x).astype(x.dtype), in_parameters)
        return (0 * p[0], scaled), 2 * cotangent - p[0] * in_v

    return operator._replace(
        apply=lambda p, v: 2 * v - p[0] * operator.apply(p[1], v), pull_back=pull_back
    )


@lenient_promotion()
def _applied(
    operator: Operator, parameters: Any, bound: Array, series: list[_Expansion], fields: list[Array]
) -> tuple[Array, Array]:
    """Return the solution by time, and whether its estimated error is within the tolerance.

    A term that grows shows a spectrum outside the bound, or an operator that is far from symmetric.
    It magnifies both the rounding errors and the terms that were dropped.
    """
    eps, tolerance = jnp.finfo(bound.dtype).eps, tolerance_for(bound)
    useful = [jnp.where(x.cut <= tolerance * x.size, x.terms, 1).max() for x in series]
    count, coefficients = jnp.stack(useful).max(), [x.coefficients for x in series]
    found = chebyshev_sum(_doubled(operator), (4 / bound, parameters), coefficients, fields, count)
    error = scale = jnp.zeros_like(series[0].size)
    for x, field, (_, last), peak in zip(series, fields, found.ends, found.peaks, strict=True):
        scale += x.size * abs(field).max()
        error += eps * x.size * peak.max() / 4 + x.cut * abs(last).max() * (1 + x.terms / 32)
        error = jnp.where(x.cut * (1 + x.terms / 16) > tolerance * x.size, jnp.inf, error)
    return found.total, error <= tolerance * scale


def summation(operator: Operator) -> Callable[..., tuple[Array, Array]]:
    """Return the compiled sum of the series of an operator, for `evolved`."""
    return jax.jit(functools.partial(_applied, operator))


@jax.jit
@lenient_promotion()
def _checked(t: Array, alpha: Array, bound: Array, rate: Array | None) -> tuple[Array, ...]:
    """Return harmless t, alpha and bound, and by time whether the true ones are valid."""
    in_range = (alpha > 0) & (alpha <= 2) & (bound >= 0) & (bound < jnp.inf)
    in_range &= True if rate is None else (alpha > 1) | (rate == 0).all()
    valid = in_range & (t >= 0) & (t < jnp.inf)
    t, alpha = jnp.where(valid, t, 0), jnp.where(in_range, alpha, 1)
    # With a smaller bound than this, rounding would hide the slopes in the operator.
    least = jnp.where(t.max() > 0, t.max(), 1) ** -alpha
    return t, alpha, lax.stop_gradient(jnp.maximum(jnp.where(in_range, bound, 0), least)), valid


def evolved(
    summed: Callable[..., tuple[Array, Array]],
    parameters: Any,
    drive: Drive,
    t: Array,
    alpha: Array,
    bound: Array,
    max_terms: int,
) -> Array:
    """Return the solution at the times t, given the `summation` of an operator."""
    if not (isinstance(max_terms, int | np.integer) and max_terms > 0):
        raise ValueError(f"max_terms must be a positive integer, not {max_terms!r}.")
    shape = t.shape + drive.initial.shape
    if 0 in shape:
        return jnp.zeros(shape, t.dtype)
    times, order, bound, valid = _checked(t.ravel(), alpha, bound, drive.rate)
    series = _expansions(-(-max_terms // GRANULE) * GRANULE, drive, times, order, bound)
    total, accurate = summed(parameters, bound, series, drive.fields)
    return nan_unless((valid & accurate).reshape(-1, *[1] * drive.initial.ndim), total).reshape(
        shape
    )


def _hoisted(operator: Callable[[Array], Array], like: Array) -> tuple[Operator, list[Array]]:
    """Make parameters of the traced real arrays that an operator closes over."""
    traced, image = jax.make_jaxpr(operator, return_shape=True)(like)
    if getattr(image, "shape", None) != like.shape or jnp.issubdtype(
        image.dtype, np.complexfloating
    ):
        raise ValueError(
            f"evolve: operator must return a real array of shape {like.shape}: {image}"
        )
    places = [
        n
        for n, x in enumerate(traced.consts)
        if isinstance(x, Array) and jnp.issubdtype(x.dtype, jnp.inexact)
    ]

    def apply(parameters: list[Array], v: Array) -> Array:
        own = dict(zip(places, parameters, strict=True))
        consts = [own.get(n, x) for n, x in enumerate(traced.consts)]
        return jaxpr_as_fun(ClosedJaxpr(traced.jaxpr, consts))(v)[0].astype(v.dtype)

    hoisted = Operator(apply, lambda p, v, cotangent: jax.vjp(apply, p, v)[1](cotangent))
    return hoisted, [traced.consts[n] for n in places]


def _bound(operator: Operator, parameters: Any, like: Array, given: Array | None) -> Array:
    """Return the bound, by the power method if none is given. A nonlinear operator has NaN."""
    apply = functools.partial(operator.apply, lax.stop_gradient(parameters))
    probe = random_like(like)
    image = apply(probe)
    is_linear = abs(apply(-2 * probe) + 2 * image).max() <= 1e-5 * abs(image).max()

    def step(v: Array, _: None) -> tuple[Array, None]:
        return apply(v / jnp.maximum(abs(v).max(), jnp.finfo(v.dtype).tiny)), None

    if given is None:
        given = _MARGIN * abs(lax.scan(step, probe, length=_POWER_STEPS)[0]).max()
    return jnp.where(is_linear, given, jnp.nan)


def evolve(
    operator: Callable[[Array], Array],
    initial: ArrayLike,
    t: ArrayLike,
    alpha: ArrayLike,
    *,
    bound: ArrayLike | None = None,
    source: Source | None = None,
    initial_rate: ArrayLike | None = None,
    max_terms: int = MAX_TERMS,
) -> Array:
    """Solve D_t**alpha u = -operator(u) + source, in one step to any time, for 0 < alpha <= 2.

    The error is within 1e-10 of the largest value that the initial field and the sources could
    give without the operator. Otherwise the result is NaN, as when the bound is too low. It has
    first derivatives, forward and in reverse, in every argument and in whatever the operator closes
    over. The memory of a gradient does not grow with the number of terms.

    Args:
        operator: a linear JAX function of an array like `initial`, with a real spectrum that is
            not negative: a graph's Laplacian, finite elements, a stencil.
        t: finite times from 0 on, in any shape. They share one recurrence.
        alpha: one number.
        bound: at least the largest eigenvalue. By default 64 steps of the power method estimate it.
        source: a field, a `Varying`, or a list of those.
        initial_rate: du/dt at t = 0, for alpha > 1. Otherwise it must be 0.
        max_terms: the length of the cosine transform. The operator is applied only as often as the
            values need, which is up to 17 sqrt(bound t**alpha) times. If that is over three
            quarters of `max_terms`, the result is NaN.

    Returns:
        u, with the shape of t followed by that of `initial`.

    Examples:
        >>> import jax.numpy as jnp
        >>> from wrightjax import diffusion
        >>> laplacian = jnp.array([[0.5, -0.5], [-0.5, 0.5]])
        >>> u = diffusion.evolve(lambda u: laplacian @ u, jnp.array([1.0, -1.0]), 1.0, 0.5)
        >>> print(f"{u[0]:.4f}")  # erfcx(1)
        0.4276
    """
    if not callable(operator):
        raise TypeError(
            f"evolve: operator must be a function, not {type(operator).__name__}. "
            "For a matrix A, pass lambda u: A @ u."
        )
    sources = parts_of(source)
    fields = {f"source[{n}]": x for n, (x, _) in enumerate(sources)}
    given = {
        "initial": initial,
        "t": t,
        "alpha": alpha,
        "bound": bound,
        "initial_rate": initial_rate,
    }
    given = {name: x for name, x in (given | fields).items() if x is not None}
    p = dict(zip(given, promoted("evolve", given), strict=True))
    check_shapes("evolve", p, ["initial_rate", *fields])

    def run(p: dict[str, Array]) -> Array:
        own, parameters = _hoisted(operator, p["initial"])
        limit = jax.jit(functools.partial(_bound, own))(parameters, p["initial"], p.get("bound"))
        parts = [(p[name], g) for name, (_, g) in zip(fields, sources, strict=True)]
        drive = drive_of(p["initial"], p.get("initial_rate"), parts, p["t"])
        return evolved(summation(own), parameters, drive, p["t"], p["alpha"], limit, max_terms)

    with jax.transfer_guard("allow"):
        return on_own_mesh(run)(p)


def check_shapes(function: str, arrays: dict[str, Array], fields: list[str]) -> None:
    """Require that the `fields` broadcast to the initial one, and the rest but t be numbers."""
    shape = arrays["initial"].shape
    for name, x in arrays.items():
        if name in (*fields, "initial"):
            if not broadcasts_to(x.shape, shape):
                own = name.removesuffix("[0]")
                raise ValueError(
                    f"{function}: {own} has the shape {x.shape}, but initial has {shape}."
                )
        elif name != "t" and x.ndim:
            raise ValueError(
                f"{function}: {name} must be one number, not of shape {x.shape}. "
                "For a batch, use vmap."
            )
