"""What drives a solution: an initial field, an initial rate, and sources that may vary in time.

A source g(t) enters through integrals over its past, g(t - t x) for 0 < x < 1. Those are tanh-sinh
sums, whose nodes crowd towards the present, which the fastest modes follow, and towards t = 0.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from wrightjax._backend import Closure, closure_of, known_value, lenient_promotion
from wrightjax._driver import broadcasts_to, number, promoted
from wrightjax._mathematics import is_double
from wrightjax.diffusion._laplace.memory import Memory, refuse_memory

_NODES, _REACH_DOUBLE, _REACH_SINGLE = 513, 3.8, 3.0
_TOLERANCE_DOUBLE, _TOLERANCE_SINGLE = 1e-8, 1e-4  # for every other node, with half the digits


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Varying:
    """A field, or a number, times g(t): a source, or the value at a `Wall`.

    g is a JAX function of one time, and must be smooth for t > 0. For a jump, a kink or more than
    about 30 periods the solution is NaN. To switch a source off at t0, subtract the solution for
    that source alone at max(t - t0, 0). A list of `Varying` stands for their sum. A pulse
    shorter than about 1% of t may fall between the nodes, and is then not seen at all.
    """

    field: ArrayLike
    g: Callable[[Array], ArrayLike] = dataclasses.field(metadata={"static": True})

    def __post_init__(self) -> None:
        if not callable(self.g):
            raise TypeError(f"Varying: g must be a function of time, not {type(self.g).__name__}.")


Varying.__module__ = "wrightjax.diffusion"  # pickles then name nothing private
Source = ArrayLike | Varying | list[ArrayLike | Varying] | tuple[ArrayLike | Varying, ...]


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Term:
    """One of the fields in which a solution is linear."""

    kind: Literal["initial", "rate", "source"] = dataclasses.field(metadata={"static": True})
    field: Any
    history: Array | None = None  # g, by time and node, if the source varies
    only_decays: bool = dataclasses.field(default=False, metadata={"static": True})
    """Whether it is known that no mode oscillates or grows, so that less need be compiled."""
    memory: Memory | None = None
    times: Array | None = None  # with a memory, the true ones; see `response.py`


def only_decays(alpha: Any, decay: Any) -> bool | None:
    """Tell whether no mode oscillates or grows, or return None if that is not known."""
    if isinstance(alpha, Memory):
        return True  # a negative decay is then a failure
    known = [known_value(x) for x in (alpha, decay)]
    if any(x is None or not getattr(x, "is_fully_addressable", True) for x in known):
        return None
    return not (np.asarray(known[0]).real > 1 or np.asarray(known[1]).real.min(initial=0) < 0)


def field_like(function: str, name: str, x: Any, shape: tuple[int, ...]) -> Any:
    """Return the argument x, which must broadcast to the initial field's shape."""
    if not broadcasts_to(np.shape(x := number(function, x)), shape):
        raise ValueError(
            f"{function}: {name} has the shape {np.shape(x)}, but initial has {shape}."
        )
    return x


def field_function(name: str, f: Callable[..., Array], like: Any, *others: Any) -> Closure:
    """Trace a user's f(field, *others), which must return a real field like this."""
    closure, image = closure_of(f, like, *others)
    if getattr(image, "shape", None) != like.shape or jnp.issubdtype(
        image.dtype, jnp.complexfloating
    ):
        raise ValueError(f"{name} must return a real array of shape {like.shape}: {image}")
    return closure


def one_number(function: str, name: str, x: Any) -> Any:
    """Return the argument x, which must be a number or None."""
    if shape := np.shape(x := number(function, x)):
        raise ValueError(
            f"{function}: {name} must be one number, not of shape {shape}. For a batch, use vmap."
        )
    return x


def parts_of(source: Any, checked: Callable[[Any], Any]) -> list[Any]:
    """Return the constant fields and the `Varying` that a source, or None, is the sum of."""
    is_sum = isinstance(source, list | tuple) and any(isinstance(x, Varying) for x in source)
    parts = [x for x in (source if is_sum else [source]) if x is not None]
    return [Varying(checked(x.field), x.g) if isinstance(x, Varying) else checked(x) for x in parts]


def terms_of(parts: list[Any], t: Array) -> list[Term]:
    """Return `parts_of` a source as terms. This calls each g, which may then not enter a `jit`."""
    return [
        Term("source", x.field, _history(x.g, t)) if isinstance(x, Varying) else Term("source", x)
        for x in parts
    ]


class Drive(NamedTuple):
    """The arguments that `solve` and `evolve` share."""

    initial: Array
    t: Array
    alpha: Any  # an array or a `Memory`
    initial_rate: Array | None
    source: list[Any]  # first the `parts_of` it, and then their terms

    @classmethod
    def checked(
        cls, function: str, initial: Any, t: Any, alpha: Any, rate: Any, source: Any
    ) -> "Drive":
        """Refuse arguments of the wrong kind or shape."""
        shape = np.shape(initial := number(function, initial))
        if rate is not None:
            refuse_memory(function, alpha, "initial_rate")
        return cls(
            initial,
            number(function, t),
            alpha if isinstance(alpha, Memory) else one_number(function, "alpha", alpha),
            field_like(function, "initial_rate", rate, shape),
            parts_of(source, lambda x: field_like(function, "source", x, shape)),
        )


def promoted_together(
    function: str, drive: Drive, more: Any, times: Callable[[Array], Array] | None = None
) -> tuple[Drive, Any]:
    """Return the arguments as arrays of one precision, and the drive's source as terms.

    If the solution is needed at other `times` than t, they replace it.
    """
    leaves, structure = jax.tree.flatten_with_path((drive, more))
    named = {jax.tree_util.keystr(path[1:]).lstrip("."): x for path, x in leaves}
    # A plain number can wait for `jit`. Making an array of it now takes as long as a small solve.
    arrays = {name: x for name, x in named.items() if name == "initial" or type(x) is not float}
    arrays = dict(zip(arrays, promoted(function, arrays), strict=True))
    with np.errstate(over="ignore"):
        dtype = arrays["initial"].dtype
        leaves = [arrays[name] if name in arrays else dtype.type(x) for name, x in named.items()]
    drive, more = jax.tree.unflatten(structure, leaves)
    t = times(drive.t) if times else drive.t
    return drive._replace(t=t, source=terms_of(drive.source, t)), more


def past_rule(like: Array) -> list[np.ndarray]:
    """Return x, 1 - x, and the weights for an integral over log x."""
    reach = _REACH_DOUBLE if is_double(like) else _REACH_SINGLE
    u, step = np.linspace(-reach, reach, _NODES, retstep=True)
    x, rest = (1 / (1 + np.exp(sign * np.pi * np.sinh(u))) for sign in (-1, 1))
    return [x, rest, step * np.pi * np.cosh(u) * rest]


@lenient_promotion()
def _history(g: Callable[[Array], ArrayLike], t: Array) -> Array:
    """Return g by time and node. The first node is t itself."""
    times = jnp.where(t > 0, t, 0).reshape(-1, 1) * past_rule(t)[1].astype(t.dtype)
    values = jax.vmap(g)(times.ravel())
    if np.ndim(values) != 1 or jnp.iscomplexobj(values):
        raise ValueError("Varying: g must return one real number for each time.")
    return jnp.asarray(values, t.dtype).reshape(times.shape)


def past_changes(history: Array) -> tuple[Array, Array]:
    """Return g(t - t x) - g(t) times the weights over log x, and the same with alternating signs.

    A sum of the second is the error of the rule with half the nodes, as a share of what is allowed.
    """
    changes = (history - history[:, :1]) * past_rule(history)[2].astype(history.dtype)
    tolerance = _TOLERANCE_DOUBLE if is_double(history) else _TOLERANCE_SINGLE
    size = abs(history).max(axis=1, keepdims=True)
    signs = ((-1) ** np.arange(_NODES) / tolerance).astype(history.dtype)
    return changes, jax.lax.stop_gradient(changes / jnp.where(size > 0, size, 1) * signs)
