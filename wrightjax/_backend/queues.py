"""The places of a few chosen points among many, at one bit a point."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend.batching import take

_WORD = 32
_SHORT = 256  # up to this length, comparing all pairs is one kernel, and quick
_BITS = np.uint32(1) << np.arange(_WORD, dtype=np.uint32)


def _ones_in(words: Array) -> Array:
    return lax.population_count(words).astype(jnp.int32)


def running_sum(counts: Array) -> Array:
    """Return the cumulative sum of a vector of integers."""
    if counts.size > _SHORT:
        return jnp.cumsum(counts, dtype=jnp.int32)
    return jnp.where(np.tri(counts.size, dtype=bool), counts[None], 0).sum(axis=1, dtype=jnp.int32)


class Queue(NamedTuple):
    """Flags packed into words, and how many are set up to the end of each word."""

    words: Array
    counts: Array

    @classmethod
    def empty(cls, total: int) -> "Queue":
        """Return the queue of none of `total` points."""
        size = -(-total // _WORD)
        return cls(jnp.zeros(size, jnp.uint32), jnp.zeros(size, jnp.int32))

    @classmethod
    def of(cls, chosen: Array) -> "Queue":
        """Return the queue of the points that are chosen."""
        flags = jnp.pad(chosen, (0, -chosen.size % _WORD)).reshape(-1, _WORD)
        words = jnp.where(flags, _BITS[None], 0).sum(axis=1, dtype=jnp.uint32)
        return cls(words, running_sum(_ones_in(words)))

    @property
    def length(self) -> Array:
        """The number of chosen points."""
        return self.counts[-1]

    def places(self, ranks: Array) -> Array:
        """Return the place of the chosen point of each rank, and 0 past the last."""
        method = "compare_all" if self.counts.size <= _SHORT else "scan"
        word = jnp.searchsorted(self.counts, ranks, "right", method=method)
        word = jnp.minimum(word, self.counts.size - 1)
        later = take(self.counts, word) - ranks  # of the word's chosen points, with this one
        from_each_bit = _ones_in(take(self.words, word)[:, None] & ~(_BITS[None] - 1))
        bit = (from_each_bit >= later[:, None]).sum(axis=1, dtype=jnp.int32) - 1
        return jnp.where(ranks < self.length, _WORD * word.astype(jnp.int32) + bit, 0)
