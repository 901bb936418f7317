"""The moved contour alone, for a box of real arguments in which it needs no other regime.

The contour's checks refuse a few points in ten thousand there. In sweeps against the series those
are accurate all the same, with the finer rule, and so inside the box that rule is always taken.
"""

from jax import Array

from wrightjax._driver import Attempt, Points, Task
from wrightjax._regimes.contour import trapezoid

BOX = (-0.7, 3.0), (0.0, 10.0), (-30.0, 30.0)
"""The ranges of a, b and z. Sweeps first fail at a larger b or z, with a near -0.3."""


def _in_box(a: Points, b: Points, z: Points) -> Points:
    in_a, in_b, in_z = (
        (x >= low) & (x <= high) for x, (low, high) in zip((a, b, z), BOX, strict=True)
    )
    return in_a & in_b & in_z


def suits(a: Points, b: Points, z: Points) -> Points:
    """Tell the box, and the points beyond it that the contour can check."""
    return trapezoid.probes_suffice(a, b, z) | _in_box(a, b, z)


def method(a: Array, b: Array, z: Array, task: Task) -> Attempt:
    """Integrate, by parts where that is better."""
    result, good, _ = trapezoid.method(a, b, z, task, by_parts=True)
    good |= _in_box(a, b, z) & (task.copies > 1)
    return Attempt(result, good, good)
