"""Timing that lets a ratio survive a machine whose speed varies."""

import time

import jax
import numpy as np


def best_seconds(*calls, repeats=9):
    """Return the best time of each call, after a first run. The calls take turns."""

    def seconds(call):
        start = time.perf_counter()
        jax.block_until_ready(call())
        return time.perf_counter() - start

    return np.min([[seconds(call) for call in calls] for _ in range(repeats + 1)][1:], axis=0)
