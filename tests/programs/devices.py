"""The four devices that the programs of sharding run on."""

import sys

import jax


def set_up_devices():
    """Take all four, or two if given a port and a rank. Return whether there are two processes."""
    distributed = len(sys.argv) > 1
    jax.config.update("jax_num_cpu_devices", 2 if distributed else 4)
    if distributed:
        address = f"127.0.0.1:{sys.argv[1]}"
        jax.distributed.initialize(address, 2, int(sys.argv[2]), coordinator_bind_address=address)
    return distributed
