"""The one control over XLA's kernels that correctness depends on.

XLA repeats cheap arithmetic in every kernel that uses its result, and may round it differently in
each: with a fused multiply-add in one, and without in another. A discrete choice made from it, such
as a whole number of turns, could then differ between its users.
"""

import jax
from jax import Array, lax


@jax.jit
def settled(x: Array) -> Array:
    """Return x, with one rounding for all its users: the CPU backend never repeats a division.

    Every discrete choice that is used twice must pass through here.
    """
    one = lax.select(lax.eq(x, x), lax.full_like(x, 1), lax.full_like(x, 2))
    return lax.optimization_barrier(lax.div(x, one))
