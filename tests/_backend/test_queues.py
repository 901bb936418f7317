"""Queues of chosen points."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from wrightjax._backend import Queue

pytestmark = pytest.mark.usefixtures("quick_compile")
RNG = np.random.default_rng(0)


def test_a_queue_finds_its_points():
    chosen = RNG.random(1000) < 0.2
    queue = Queue.of(jnp.asarray(chosen))
    assert_array_equal(
        queue.places(jnp.arange(queue.length, dtype=np.int32)), np.flatnonzero(chosen)
    )
