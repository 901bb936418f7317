"""The phase of an oscillating W, to about six bits more than the working precision.

At a saddle of radius R the phase is about R, so plain arithmetic would leave it R roundings off.
Near an extremum of W that would be a large relative error in every derivative. Here each factor
is a head of eight bits plus a small tail. Products of three heads are exact, even in float32, and
none of this depends on whether the compiler fuses a multiply with an add.
"""

import functools
import math
from fractions import Fraction
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import materialised
from wrightjax._mathematics import as_complex, minus_multiple_of_ln2, power_of_two, times_real

_STEPS = 32  # table entries to a unit of the argument
_REACH = 102  # the last entry is just past pi
_TWO_PI = (6.28125, 1.9353071795864769253e-3)  # a short part, and the rest


class _Split(NamedTuple):
    head: Array
    tail: Array

    def times(self, other: "_Split") -> "_Split":
        tail = self.head * other.tail + self.tail * (other.head + other.tail)
        return _Split(self.head * other.head, tail)


def _split(x: Array) -> _Split:
    def head(part: Array) -> Array:
        return lax.reduce_precision(part, int(jnp.finfo(part.dtype).nexp), 7)

    x = as_complex(x)
    short = lax.complex(head(x.real), head(x.imag))
    return _Split(short, x - short)


@functools.cache
def _tables() -> np.ndarray:
    """Return the heads and tails of exp(x), and then of exp(i x), from exact Taylor sums."""
    one, columns = 1 << 128, []
    for n in range(-_REACH, _REACH + 1):
        sums = [
            sum(one * n**k // (_STEPS**k * math.factorial(k)) for k in range(first, 48, 4))
            for first in range(4)
        ]
        exact = [Fraction(x, one) for x in (sum(sums), sums[0] - sums[2], sums[1] - sums[3])]
        heads = [Fraction(round(128 * x), 128) for x in exact]
        tails = [x - head for x, head in zip(exact, heads, strict=True)]
        columns.append([heads[0], tails[0], complex(*heads[1:]), complex(*tails[1:])])
    return np.array(columns, complex).T


def _exp(w: _Split) -> tuple[_Split, Array]:
    """Return exp(w) / 2**n, and n."""
    whole = w.head + w.tail
    periods = jnp.asarray([math.log(2), 2 * math.pi], whole.real.dtype)[:, None, None]
    parts = jnp.stack([whole.real, whole.imag])
    twos, turns = counts = materialised(jnp.round(parts / periods))
    steps = materialised(jnp.clip(jnp.round((parts - counts * periods) * _STEPS), -_REACH, _REACH))
    x = minus_multiple_of_ln2(w.head.real - steps[0] / _STEPS, twos)
    y = w.head.imag - steps[1] / _STEPS - turns * _TWO_PI[0] - turns * _TWO_PI[1]
    index = steps.astype(jnp.int32) + _REACH
    rows = [
        jnp.asarray(row, whole.dtype).at[index[n // 2]].get(mode="clip")
        for n, row in enumerate(_tables())
    ]
    head, tail = _Split(*rows[:2]).times(_Split(*rows[2:]))
    return _Split(head, tail + (head + tail) * jnp.expm1(lax.complex(x, y) + w.tail)), twos


def phase_terms(a: Array, z: Array, w: Array) -> Array:
    """Return three rows that add up to exp(w) + z exp(-a w). The first two are exact."""
    one = jnp.ones_like(a)
    exponential, twos = _exp(_split(jnp.stack([one, -a])).times(_split(w[None])))
    head, tail = _split(jnp.stack([one.astype(z.dtype), z])).times(exponential)
    half = jnp.round(twos / 2)
    for factor in map(power_of_two, (half, twos - half)):
        head, tail = times_real(head, factor), times_real(tail, factor)
    return jnp.concatenate([head, tail[:1] + tail[1:]])
