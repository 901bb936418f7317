"""The phase of an oscillating W, to about six bits more than the working precision.

At a saddle of radius R the phase is about R, so plain arithmetic would leave it R roundings off.
Near an extremum of W that would be a large relative error in every derivative. Here each factor
is a head of eight bits plus a small tail. Products of three heads are exact, even in float32, and
none of this depends on whether the compiler fuses a multiply with an add.

The idea of such pairs is that of Dekker (Numer. Math. 18, 1971).
"""

import functools
import math
from fractions import Fraction
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import in_scalar_kernel
from wrightjax._mathematics import Planar, minus_multiple_of_ln2, power_of_two

_STEPS = 32  # table entries to a unit of the argument
_REACH = 102  # the last entry is just past pi
_TWO_PI = (6.28125, 1.9353071795864769253e-3)  # a short part, and the rest
_TAYLOR_TERMS = 8  # of exp, between two entries of the table


class _Split(NamedTuple):
    head: Planar
    tail: Planar

    def times(self, other: "_Split") -> "_Split":
        tail = self.head * other.tail + self.tail * (other.head + other.tail)
        return _Split(self.head * other.head, tail)


def _head(x: Array) -> Array:
    return lax.reduce_precision(x, int(jnp.finfo(x.dtype).nexp), 7)


def _split(x: Planar) -> _Split:
    head = Planar(_head(x.real), _head(x.imag))
    return _Split(head, x - head)


@functools.cache
def _tables() -> np.ndarray:
    """Return the heads and tails of exp x, cos x and sin x, from exact Taylor sums."""
    one, columns = 1 << 128, []
    for n in range(-_REACH, _REACH + 1):
        terms = [one]
        for k in range(1, 48):
            terms.append(terms[-1] * n // (_STEPS * k))
        sums = [sum(terms[first::4]) for first in range(4)]
        exact = [Fraction(x, one) for x in (sum(sums), sums[0] - sums[2], sums[1] - sums[3])]
        heads = [Fraction(round(128 * x), 128) for x in exact]
        columns.append([(head, x - head) for x, head in zip(exact, heads, strict=True)])
    return np.array(columns, float).transpose(1, 2, 0)


def without_turns(angle: Array) -> Array:
    """Reduce an angle with few digits to [-pi, pi], with an error far below its own spacing."""
    turns = jnp.round(angle * (0.5 / math.pi))
    return (angle - turns * _TWO_PI[0]) - turns * _TWO_PI[1]


def _reduced(rate: Array, w: Planar) -> tuple[Array, Array, Array, Planar]:
    """Write rate * w as n log 2 + (j + i k) / _STEPS + rest, up to whole turns."""
    short, (head, tail) = _head(rate), _split(w)
    head, tail = head * short, tail * short + w * (rate - short)
    whole = head + tail
    n, turns = jnp.round(whole.real / math.log(2)), jnp.round(whole.imag / (2 * math.pi))
    j, k = (
        jnp.clip(jnp.round(x * _STEPS), -_REACH, _REACH)
        for x in (whole.real - n * math.log(2), whole.imag - turns * (2 * math.pi))
    )
    x = minus_multiple_of_ln2(head.real - j / _STEPS, n)
    y = head.imag - k / _STEPS - turns * _TWO_PI[0] - turns * _TWO_PI[1]
    return n, j, k, Planar(x, y) + tail


def _product(factor: Planar, n: Array, j: Array, k: Array, rest: Planar) -> tuple[Planar, Planar]:
    """Return the factor times the exponential of what `_reduced` gives, as a head and a tail."""
    size, cosine, sine = (
        [
            jnp.asarray(row, n.dtype).at[at.astype(jnp.int32) + _REACH].get(mode="clip")
            for row in rows
        ]
        for rows, at in zip(_tables(), (j, k, k), strict=True)
    )
    wave = _Split(*map(Planar, cosine, sine))
    change = rest * (1 / _TAYLOR_TERMS)
    for order in range(_TAYLOR_TERMS - 1, 0, -1):
        change = rest * (change + 1) * (1 / order)
    head, tail = wave.head * size[0], wave.tail * size[0] + (wave.head + wave.tail) * size[1]
    head, tail = _split(factor).times(_Split(head, tail + (head + tail) * change))
    first, second = power_of_two(jnp.round(n / 2)), power_of_two(n - jnp.round(n / 2))
    return head * first * second, tail * first * second


def exponentials(a: Array, z: Array, w: Planar) -> tuple[Planar, Planar]:
    """Return the rows A = exp(w) and B = z exp(-a w), each as an exact head and a small tail."""
    first = np.array([[True], [False]])
    factor = Planar(jnp.where(first, 1, z.real), jnp.where(first, 0, z.imag))
    return in_scalar_kernel(
        _product, factor, *in_scalar_kernel(_reduced, jnp.where(first, 1, -a), w[None])
    )
