"""How a function other than W gets the driver's grids, gathering, sharding and masks."""

import functools
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jax import Array

from wrightjax._backend import aligned, lenient_promotion, with_slopes
from wrightjax._driver.families import family
from wrightjax._driver.interface import Attempt, Regime, Task
from wrightjax._driver.request import Formula, Request, Traits
from wrightjax._mathematics import Order, Orders, Scaled, stepped

_Function = Callable[..., Array]
_ORDINARY = Traits()
_GATHERED_BLOCKS = 64  # the chunk of a formula round the whole of W, which gathers many points best


def derivatives(f: _Function, orders: Orders, *arguments: Array) -> list[Array]:
    """Return these derivatives of an elementwise f, by forward differentiation."""
    last_step = {order: max(n for n, k in enumerate(order) if k) for order in orders[1:]}
    if not last_step:
        return [f(*arguments)]
    lower = tuple(sorted({orders[0], *(stepped(o, n, -1) for o, n in last_step.items())}))
    values, slopes = with_slopes(
        functools.partial(derivatives, f, lower), arguments, sorted({*last_step.values()})
    )

    def derivative(order: Order, n: int) -> Array:
        return slopes[n][lower.index(stepped(order, n, -1))]

    return [values[0], *(derivative(*step) for step in last_step.items())]


def _value(request: Request) -> _Function:
    def f(*arguments: Array) -> Array:
        return family(request._replace(orders=((0,) * len(arguments),)), *arguments)[0]

    return f


def from_formula(formula: Formula) -> _Function:
    """Return the function whose derivatives the formula gives."""
    return _value(Request((), formula=formula, chunk=_GATHERED_BLOCKS))


def from_regimes(
    *regimes: Regime, logarithmic: bool = False, traits: Traits = _ORDINARY
) -> _Function:
    """Return the function, or its logarithm, that these regimes compute in turn."""
    return _value(Request((), regimes, logarithmic, traits=traits))


def with_first_slopes(*regimes: Regime) -> Callable[..., list[Array]]:
    """Like `from_regimes`, but the slope in each argument follows the value.

    Outside `jit` this compiles the regimes that the points need, and nothing else.
    """

    def f(*arguments: Array) -> list[Array]:
        value = (0,) * len(arguments)
        orders = (value, *(stepped(value, n) for n in reversed(range(len(arguments)))))
        result, *slopes = family(Request(orders, regimes), *arguments)
        return [result, *reversed(slopes)]

    return f


def interpolated(f: _Function, jit: bool = True, traits: Traits = _ORDINARY) -> _Function:
    """Let grids of a differentiable f(*parameters, x) be interpolated in x.

    Without `jit`, W inside f sees the values and compiles only the regimes that they need.
    """

    def formula(orders: Orders, *arguments: Array) -> Sequence[Array]:
        with lenient_promotion():
            return derivatives(f, orders, *jax.jit(aligned)(*arguments))

    if not jit:
        return from_formula(formula)
    return _value(Request((), formula=jax.jit(formula, static_argnums=0), traits=traits))


def attempt_of(rows: Array) -> Attempt:
    """Return the attempt that serves wherever the first of these derivatives is not NaN."""
    served, zeros = ~jnp.isnan(rows[0]), jnp.zeros_like(rows.real)
    return Attempt(Scaled(zeros[0], rows, zeros), served, served)


def as_method(f: _Function) -> Callable[..., Attempt]:
    """Make a regime's method of a differentiable f, which is NaN where it is not accurate."""

    def method(*arguments: Array | Task) -> Attempt:
        *points, task = arguments
        return attempt_of(jnp.stack(derivatives(f, task.orders, *points)))  # type: ignore[union-attr, arg-type]

    return method
