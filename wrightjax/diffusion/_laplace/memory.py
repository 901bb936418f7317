"""`Memory`: the function psi(s) that stands in place of s**alpha."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from wrightjax._backend import (
    closure_of,
    compiled_for,
    is_traced,
    known_value,
    lenient_promotion,
    nan_unless,
)
from wrightjax._driver import Traits, floats, interpolated, number, promoted
from wrightjax._mathematics import (
    Planar,
    as_complex,
    magnitude,
    planar_exp,
    planar_expm1,
    planar_log1p,
    quick_log,
)
from wrightjax.diffusion._time.integrals import has_nan, warn_of_nan

NO_MEMORY = (
    "psi is no memory. It must be finite and not 0, with 0 <= arg psi(s) <= arg s above the real "
    "axis. So orders lie between 0 and 1, and no weight, capacity or rate is negative."
)
_LEAST_POINTS, _MOST_PARAMETERS = 600, 8  # of a call that is interpolated
_PROBES = np.outer(np.geomspace(1, 1e3, 4), np.exp([0.3j, 1j, 1.9j, 2.6j])).ravel()  # s t


def _size_of(s: Array) -> Array:
    """Return a positive constant of about |s|, in units of which its square is a float."""
    size = lax.stop_gradient(magnitude(s))
    return jnp.maximum(size, jnp.finfo(size.dtype).tiny)


def _like(s: Array, psi: Planar) -> Array:
    return psi.joined() if jnp.iscomplexobj(s) else psi.real


def _tempered(s: Array, alpha: Array, rate: Array) -> Array:
    """It is taken in units of the larger of s and the rate, where the difference cannot cancel."""
    size = _size_of(s)
    is_small, has_rate = size < rate, rate != 0
    unit = jnp.where(is_small, rate, size)
    level = jnp.where(has_rate, jnp.where(has_rate, rate, 1) ** alpha, 0)
    power = jnp.where(is_small, level, jnp.exp(alpha * quick_log(size)))
    moved = Planar.of(s) + jnp.where(is_small, 0, has_rate * rate - size)
    grown = planar_expm1(planar_log1p(moved.map(lambda x: x / unit)) * alpha)
    return _like(s, grown * power + jnp.where(is_small, 0, power - level))


def _terms(s: Array, orders: Any, weights: Any) -> Array:
    size = _size_of(s)
    log = planar_log1p(Planar.of(s).map(lambda x: x / size) + -1.0) + quick_log(size)
    each = planar_exp(log.map(lambda x: x[..., None]) * jnp.asarray(orders)) * jnp.asarray(weights)
    return _like(s, each.map(lambda x: x.sum(axis=-1)))


def _exchange(s: Array, capacities: Any, rates: Any) -> Array:
    rates = jnp.asarray(rates)
    return s * (1 + (jnp.asarray(capacities) * (rates / (rates + s[..., None]))).sum(-1))


def _columns(function: str, **given: Any) -> list[Any]:
    """Return sequences of one length. Plain numbers stay plain, and so take any precision."""
    columns = [
        tuple(number(function, x) for x in own) if isinstance(own, list | tuple) else own
        for own in given.values()
    ]
    columns = [x if isinstance(x, tuple) or np.ndim(x) else (number(function, x),) for x in columns]
    shapes = [(len(x), *np.shape(x[0])) if len(x) else (0,) for x in columns]
    if len({*shapes}) > 1 or len(shapes[0]) > 1 or shapes[0] == (0,):
        found = " and ".join(f"{name} {shape}" for name, shape in zip(given, shapes, strict=True))
        raise ValueError(f"{function} takes two sequences of one length, not the shapes {found}.")
    return columns


@jax.tree_util.register_pytree_node_class
class Memory:
    """A function psi(s) that replaces s**alpha in the Laplace transform of the equation.

    The equation is then psi(s) (u - u(0) / s) = D Laplacian(u) + source. Pass it as `alpha` to
    `green`, `log_green`, `signalling`, `step_response`, `slug`, `breakthrough`, `release`, `frap`,
    `solve` or `evolve`. It is one memory for all the points; for a batch, use `vmap`.

    The Green function has a relative error of 1e-9, and the others are within 1e-9 of their largest
    value. In float32 both are 1e-3. A slope in t at t = 0 is given as 0.

    Args:
        psi: psi(s, *parameters) is a JAX function, elementwise in an array of complex s. It must be
            a complete Bernstein function, with its cut on the negative axis. Where it is seen to
            break 0 <= arg psi(s) <= arg s, the result is NaN, and outside `jit` a warning says so.
        parameters: numbers or arrays, which are the leaves of this pytree. A new value of them
            compiles nothing. Results are differentiable in them, and in what psi closes over.

    Examples:
        >>> from wrightjax import diffusion
        >>> memory = diffusion.Memory(lambda s, weight: weight * s, 4.0)
        >>> print(f"{diffusion.green(0, 1, memory):.5f}")  # 1 / sqrt(pi)
        0.56419
    """

    def __init__(self, psi: Callable[..., ArrayLike], *parameters: Any) -> None:
        if not callable(psi):
            raise TypeError(f"Memory: psi must be a function of s, not {type(psi).__name__}.")
        self._psi, self.parameters = psi, parameters

    @classmethod
    def tempered(cls, alpha: ArrayLike, rate: ArrayLike) -> "Memory":
        """(s + rate)**alpha - rate**alpha: of order alpha until 1 / rate, then classical."""
        if np.ndim(alpha) or np.ndim(rate):
            raise ValueError("Memory.tempered takes one alpha and one rate. For a batch, use vmap.")
        return cls(_tempered, *(number("Memory.tempered", x) for x in (alpha, rate)))

    @classmethod
    def terms(
        cls, orders: ArrayLike | Sequence[ArrayLike], weights: ArrayLike | Sequence[ArrayLike]
    ) -> "Memory":
        """The sum of weight * s**order, for orders of at most 1."""
        return cls(_terms, *_columns("Memory.terms", orders=orders, weights=weights))

    @classmethod
    def exchange(
        cls, capacities: ArrayLike | Sequence[ArrayLike], rates: ArrayLike | Sequence[ArrayLike]
    ) -> "Memory":
        """s plus the sum of capacity * s / (1 + s / rate): an exchange with well-mixed stores."""
        return cls(_exchange, *_columns("Memory.exchange", capacities=capacities, rates=rates))

    def __call__(self, s: ArrayLike) -> Array:
        """Return psi(s)."""
        with lenient_promotion():
            return jnp.asarray(self._psi(jnp.asarray(s) * 1.0, *self.parameters))

    def __repr__(self) -> str:
        is_built_in = self._psi in (_tempered, _terms, _exchange)
        name, first = (f".{self._psi.__name__[1:]}", []) if is_built_in else ("", [self._psi])
        return f"Memory{name}({', '.join(map(repr, [*first, *self.parameters]))})"

    def tree_flatten(self) -> tuple[tuple[Any, ...], Callable[..., ArrayLike]]:
        """Return the parameters and the function, for JAX."""
        return self.parameters, self._psi

    @classmethod
    def tree_unflatten(cls, psi: Callable[..., ArrayLike], parameters: Any) -> "Memory":
        """Undo `tree_flatten`."""
        return cls(psi, *parameters)


def checked_psi(memory: Memory, s: Array) -> Array:
    """Return psi on or above the real axis, or NaN where it is seen to be no memory."""
    psi = memory(s)
    if psi.shape != s.shape:
        raise ValueError(
            f"Memory: psi must be elementwise, but gave the shape {psi.shape} for {s.shape}. "
            "For a batch of memories, use vmap."
        )
    psi, slack = psi.astype(s.dtype), jnp.finfo(s.dtype).eps ** 0.5
    own, of_s = (x / abs(x) for x in lax.stop_gradient((psi, s)))
    is_between = (own.imag >= -slack) & ((own * of_s.conj()).imag <= slack)
    return nan_unless(is_between & ((own * (of_s + 1).conj()).real > 0), psi)


def is_memory(memory: Memory, t: Array) -> Array:
    """Tell by time whether psi passes its test at the frequencies that matter most then."""
    t = lax.stop_gradient(jnp.where((t > 0) & (t < jnp.inf), t, 1))
    s = _PROBES.astype(as_complex(t).dtype) / t[..., None]
    return jnp.isfinite(checked_psi(lax.stop_gradient(memory), s)).all(axis=-1)


def refuse_memory(function: str, alpha: Any, reason: str) -> None:
    """Raise an error if alpha is a `Memory`."""
    if isinstance(alpha, Memory):
        raise TypeError(f"{function}: {reason} needs a number as alpha, and takes no Memory.")


@functools.lru_cache(maxsize=32)
def _interpolated(f: Callable[..., Array], options: Any, traits: Traits, layout: Any) -> Any:
    """Return f as a function of single numbers, as a grid needs: the memory's, and then its own."""
    structure, shapes, names = layout

    def at_a_point(*numbers: Array) -> Array:
        rest = iter(numbers)
        leaves = [jnp.stack([next(rest) for _ in range(math.prod(x))]).reshape(x) for x in shapes]
        return f(*options, structure.unflatten(leaves), **dict(zip(names, rest, strict=True)))

    return interpolated(jnp.vectorize(at_a_point), traits=traits)


def on_grids(
    f: Callable[..., Array],
    options: tuple[Any, ...],
    traits: Traits,
    memory: Memory,
    **numbers: Array,
) -> Array:
    """Return f(*options, memory, **numbers), interpolated if only one of the numbers varies.

    A grid carries a slope in each parameter, and cannot see a traced one that psi closes over.
    """
    leaves, structure = jax.tree.flatten(memory)
    names = tuple(sorted(numbers, key=lambda name: numbers[name].ndim))
    *shared, variable = (numbers[name] for name in names)
    is_grid = not any(x.ndim for x in shared) and isinstance(variable.size, int)
    if (
        is_grid
        and variable.size >= _LEAST_POINTS
        and sum(x.size for x in leaves) <= _MOST_PARAMETERS
    ):
        closure, _ = closure_of(Memory.__call__, memory, as_complex(numbers["t"].ravel()[0]))
        if not any(map(is_traced, closure.constants)):
            layout = structure, tuple(x.shape for x in leaves), names
            parameters = (x for leaf in leaves for x in leaf.ravel())
            return _interpolated(f, options, traits, layout)(*parameters, *shared, variable)
    return f(*options, memory, **numbers)


@functools.cache
def _program(formula: Callable[..., Array], *options: Any) -> Callable[..., Array]:
    def run(memory: Memory, numbers: dict[str, Array]) -> Array:
        with lenient_promotion():
            return formula(*options, memory, **numbers)

    return run


def _explained(function: str, memory: Memory, t: Array, result: Array) -> Array:
    if has_nan(result) and not np.all(
        known_value(is_memory(memory, jnp.stack([t.min(), t.max()])))
    ):
        warn_of_nan(function, NO_MEMORY, depth=2)
    return result


def with_memory(
    function: str,
    formula: Callable[..., Array],
    options: tuple[Any, ...],
    memory: Memory,
    **numbers: Any,
) -> Array:
    """Return formula(*options, memory, **numbers), compiled, with all of them in one precision."""
    leaves, structure = jax.tree.flatten(memory)
    named = {f"parameter {n} of the memory": x for n, x in enumerate(leaves)}
    with jax.transfer_guard("allow"), lenient_promotion():
        arrays = promoted(function, numbers | named)
        floats(function, may_be_complex=(), **(numbers := dict(zip(numbers, arrays, strict=False))))
        memory = jax.tree.unflatten(structure, arrays[len(numbers) :])
        run = compiled_for(_program(formula, *options), memory)
        return _explained(function, memory, numbers["t"], run(memory, numbers))
