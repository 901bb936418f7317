"""Tracer curves: advection and dispersion on x >= 0, with retention."""

import functools
from collections.abc import Callable
from typing import Any, Literal, get_args

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from wrightjax._backend import aligned, nan_unless
from wrightjax._driver import Traits, floats, interpolated, public
from wrightjax.diffusion._laplace.memory import Memory, refuse_memory, with_memory
from wrightjax.diffusion._laplace.saddle import tracer_of
from wrightjax.diffusion._laplace.tracers.inversion import density, distribution
from wrightjax.diffusion._laplace.tracers.transform import Transport

_Memory = Literal["power", "exponential"]
_Concentration = Literal["flux", "resident"]


_SHARED = ("x", "alpha", "v", "D", "pulse", "capacity", "rate")


def _check_options(name: str, memory: str, concentration: str, given: list[str]) -> None:
    for option, value, known in (
        ("memory", memory, _Memory),
        ("concentration", concentration, _Concentration),
    ):
        if value not in get_args(known):
            raise ValueError(f"{name}: {option} must be one of {get_args(known)}, not {value!r}.")
    if "rate" in given and "capacity" not in given:
        raise ValueError(f"{name}: rate is that of a store, and so needs a capacity.")
    if memory == "exponential" and "rate" not in given:
        raise ValueError(f"{name}: an exponential store needs a capacity and a rate.")


def _transport(p: dict[str, Array], memory: str, concentration: str) -> tuple[Transport, Array]:
    """Return the problem, and where it is valid."""
    x, alpha, one = p["x"], p["alpha"], jnp.ones_like(p["x"])
    capacity, rate = p.get("capacity", one), p.get("rate", 0 * one)
    valid = (x >= 0) & (p["t"] >= 0) & (alpha > 0) & (alpha <= 1) & (p["D"] >= 0)
    valid &= (capacity >= 0) & (rate >= 0) & jnp.isfinite(p["v"] + p["D"] + capacity + rate)
    valid &= (p["v"] > 0) | (concentration == "flux")
    if memory == "exponential":
        alpha, capacity = -one, -capacity * rate**2
    linear = one * ("capacity" in p)
    return Transport(x, p["t"], alpha, p["v"], p["D"], linear, capacity, p.get("rate")), valid


def _ordinary(p: Transport) -> tuple[Transport, Array, Array]:
    """Put stand-ins where the curve is a limit. Also return where it is not, and F(0)."""
    moves = (p.x < jnp.inf) & ((p.D > 0) | (p.v > 0))
    running, upstream = moves & (p.t > 0) & (p.t < jnp.inf), moves & (p.v < 0)
    x, D = jnp.where(moves, p.x, 0), jnp.where(moves, p.D, 1)
    mass = jnp.exp(jnp.where(upstream, p.v, 0) * x / jnp.where(upstream, D, 1))
    safe = p._replace(x=x, t=jnp.where(running, p.t, 1), D=D)
    return safe, running, jnp.where(moves | (p.x == 0), mass, 0)


def slug_response(p: Transport, resident: bool) -> Array:
    """Return `slug`, for a valid problem."""
    safe, running, mass = _ordinary(p)
    return jnp.where(running, mass * density(safe, resident), 0)


def step_response(p: Transport, pulse: Array | None, resident: bool) -> Array:
    """Return `breakthrough`, for a valid problem."""
    times = [p.t] if pulse is None else [p.t, jnp.where(p.t > pulse, p.t - pulse, -1)]
    p = jax.tree.map(lambda field: jnp.stack([field] * len(times)), p)._replace(t=jnp.stack(times))
    safe, running, mass = _ordinary(p)
    settled = ((p.t > 0) | ((p.x == 0) & (p.t == 0) & (not resident))).astype(mass.dtype)
    risen, rest = distribution(safe, resident)
    risen, rest = jnp.where(running, risen, settled), jnp.where(running, rest, 1 - settled)
    if pulse is None:
        return mass[0] * risen[0]
    return mass[0] * jnp.where(rest[1] < 0.5, rest[1] - rest[0], risen[0] - risen[1])


@functools.cache
def any_tracer_curve(slug: bool, pulsed: bool, resident: bool) -> Callable[..., Array]:
    """Return one function for every memory, which a fit of several models compiles once.

    `linear` is 1 if there is a capacity, and alpha = -1 stands for an exponential store.
    """

    def curve(*arguments: Array) -> Array:
        x, t, pulse, linear, v, D, alpha, capacity, rate = aligned(*arguments)
        weight = jnp.where(alpha < 0, -capacity * rate**2, capacity)
        p = Transport(x, t, alpha, v, D, linear, weight, rate)
        if slug:
            return slug_response(p, resident)
        return step_response(p, pulse if pulsed else None, resident)

    return curve


@functools.cache
def _curve(
    name: str, memory: str, concentration: str, keys: tuple[str, ...]
) -> Callable[..., Array]:
    """Return `slug` or `breakthrough` as a function of these arguments, of which t is the last."""

    def f(*arguments: Array) -> Array:
        named, resident = dict(zip(keys, arguments, strict=True)), concentration == "resident"
        p, valid = _transport(named, memory, concentration)
        if name == "slug":
            return nan_unless(valid, slug_response(p, resident))
        value = step_response(p, named.get("pulse"), resident)
        return nan_unless(valid & (named.get("pulse", 1) > 0), value)

    return interpolated(f, traits=Traits(cost=10, noise=1000, has_pulses=True, is_smooth=False))


def _of_a_power(name: str) -> Callable[..., Array]:
    @public("memory", "concentration", name=name, shared=_SHARED)
    def evaluated(
        x: Any,
        t: Any,
        alpha: Any,
        v: Any,
        D: Any,
        pulse: Any,
        capacity: Any,
        rate: Any,
        memory: str,
        concentration: str,
    ) -> Array:
        given = dict(zip((*_SHARED, "t"), (x, alpha, v, D, pulse, capacity, rate, t), strict=True))
        numbers = {key: x for key, x in given.items() if x is not None}
        return _curve(name, memory, concentration, tuple(numbers))(*floats(name, **numbers))

    return evaluated


_OF_A_POWER = {name: _of_a_power(name) for name in ("slug", "breakthrough")}


def _evaluated(name: str, memory: str, concentration: str, **given: Any) -> Array:
    numbers = {key: x for key, x in given.items() if x is not None}
    if "capacity" in numbers or "rate" in numbers or memory != "power":
        refuse_memory(name, given["alpha"], "a capacity, a rate or a named memory")
    _check_options(name, memory, concentration, list(numbers))
    if isinstance(alpha := numbers.pop("alpha", None), Memory):
        options = name == "slug", concentration == "resident"
        return with_memory(name, tracer_of, options, alpha, **numbers)
    return _OF_A_POWER[name](**{"pulse": None} | given, memory=memory, concentration=concentration)


def slug(
    x: ArrayLike,
    t: ArrayLike,
    alpha: ArrayLike | Memory,
    v: ArrayLike,
    D: ArrayLike,
    *,
    capacity: ArrayLike | None = None,
    rate: ArrayLike | None = None,
    memory: _Memory = "power",
    concentration: _Concentration = "flux",
) -> Array:
    """The response at x to a unit instantaneous injection: the t-derivative of `breakthrough`.

    Its Laplace transform is exp(-2 x psi / (v + sqrt(v**2 + 4 D psi))), for 0 < alpha <= 1 and
    D >= 0. The relative error is within 1e-7 from the front to the far tail. Where the response is
    a spike, as at x = 0, or at D = 0 and alpha = 1, the result is 0.

    Args:
        alpha: a number, or a `Memory` that gives psi itself. The error is then within 1e-9 of the
            largest value, and is not relative in a late tail.
        capacity: beta >= 0, for the mobile-immobile model c_t + beta D_t**alpha c = D c_xx - v c_x,
            where psi = s + beta s**alpha. Without it, psi = s**alpha.
        rate: with a capacity, it tempers that memory, so that the tail ends near t = 1 / rate:
            psi = s + beta ((s + rate)**alpha - rate**alpha).
        memory: "exponential" is one well-mixed store, as in OTIS and in CXTFIT's two regions:
            psi = s + beta s / (1 + s / rate). alpha then has no effect.
        concentration: "flux", as in an outflow, or "resident", as a probe in the medium sees it.
            That has the further factor 2 v / (v + sqrt(v**2 + 4 D psi)), and needs v > 0.

    Examples:
        >>> from wrightjax import diffusion
        >>> print(f"{diffusion.slug(1, 1, 0.5, 1, 0):.5f}")  # exp(-1/4) / sqrt(4 pi)
        0.21970
    """
    numbers = {"x": x, "alpha": alpha, "v": v, "D": D, "capacity": capacity, "rate": rate}
    return _evaluated("slug", memory, concentration, **numbers, t=t)


def breakthrough(
    x: ArrayLike,
    t: ArrayLike,
    alpha: ArrayLike | Memory,
    v: ArrayLike,
    D: ArrayLike,
    *,
    pulse: ArrayLike | None = None,
    capacity: ArrayLike | None = None,
    rate: ArrayLike | None = None,
    memory: _Memory = "power",
    concentration: _Concentration = "flux",
) -> Array:
    """The concentration under D_t**alpha c = D c_xx - v c_x on x >= 0, for 0 < alpha <= 1.

    The inlet x = 0 is held at 1 from t = 0, for ever or for the time `pulse`. The step has the
    Laplace transform of `slug` over s. See there for the keywords, the ranges and the accuracy.

    Examples:
        >>> from wrightjax import diffusion
        >>> print(f"{diffusion.breakthrough(1, 1, 1, 0, 0.25):.5f}")  # erfc(1)
        0.15730
    """
    numbers = {"x": x, "alpha": alpha, "v": v, "D": D, "capacity": capacity, "rate": rate}
    return _evaluated("breakthrough", memory, concentration, **numbers, pulse=pulse, t=t)
