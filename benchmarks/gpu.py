"""Compile for an A100 without having one, and count what decides the speed there.

    pip install ".[cuda]"    # about 4 GB, so use a separate environment
    python -m benchmarks.gpu

Nothing runs. A wait is a loop or branch whose condition the host must fetch from the device. The
bound is a calculation for a program of one regime: its bytes, with each temporary written and read
once, and XLA's count of operations, over the A100's rates. Exits 1 if a limit is exceeded.
"""

import re
import sys

import jax
from jax.experimental import topologies

from wrightjax import W, diffusion

POINTS = 184_320 * 10
BANDWIDTH, FLOAT64_RATE = 2.039e12, 9.7e12  # of the 80 GB model, a second
DEVICE = {
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "memory_bandwidth": int(BANDWIDTH),
    "device_memory_size": 80 * 10**9,
    "l2_cache_size": 40 * 2**20,
    "threads_per_warp": 32,
    "threads_per_block_limit": 2**10,
    "threads_per_core_limit": 2**11,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 163 * 2**10,
    "shared_memory_per_core": 164 * 2**10,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
}


def promised(a, b, z):
    return W(a, b, z, assume="positive")


def with_gradient(f):
    return jax.value_and_grad(lambda *p: f(*p).sum(), (0, 1, 2))


# Each program, and its limits for kernels and waits.
PROGRAMS = {
    "`green`": (lambda x, alpha, D: diffusion.green(x, 1, alpha, D), 60, 3),
    "`green` with its gradient": (with_gradient(lambda x, *p: diffusion.green(x, 1, *p)), 70, 3),
    '`W(..., assume="positive")`': (promised, 60, 3),
    "the same with its gradient": (with_gradient(promised), 70, 3),
    "`W`": (W, 160, 8),
    "`W` with its gradient": (with_gradient(W), 190, 8),
}


def compiled_for_a100(f, count):
    fields = " ".join(f"{name}: {value}" for name, value in DEVICE.items())
    fields += " cuda_compute_capability { major: 8 }"
    target = f'platform_name: "CUDA" gpu_device_info {{ {fields} }}'
    topology = topologies.get_topology_desc("a100", "cuda", target_config=target, topology="1x1x1")
    sharding = jax.NamedSharding(jax.sharding.Mesh(topology.devices, "device"), jax.P())
    return (
        jax.jit(f).lower(*[jax.ShapeDtypeStruct((count,), float, sharding=sharding)] * 3).compile()
    )


def bound(f):
    """Describe the traffic and the arithmetic of one block, which has no loop round it."""
    memory = compiled_for_a100(f, block := POINTS // 10).memory_analysis()
    moved = memory.argument_size_in_bytes + memory.output_size_in_bytes
    traffic = (moved + 2 * memory.temp_size_in_bytes) / block
    operations = jax.jit(f).lower(*[jax.numpy.ones(240)] * 3).cost_analysis()["flops"] / 240
    least = max(traffic / BANDWIDTH, operations / FLOAT64_RATE)
    return f"{traffic:,.0f} bytes, {operations:,.0f} operations: {least * 1e9:.2g} ns"


def main():
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_enable_x64", True)
    print(
        "| program | kernels | waits | temporary bytes a point | bound a point |\n"
        + "|---" * 5
        + "|"
    )
    exceeded = False
    for name, (f, most_kernels, most_waits) in PROGRAMS.items():
        program = compiled_for_a100(f, POINTS)
        steps = re.findall(
            r"[ )](fusion|custom-call|sort|while|conditional)\((.*)", program.as_text()
        )
        control = [rest for kind, rest in steps if kind in ("while", "conditional")]
        kernels, waits = (
            len(steps) - len(control),
            sum("known_trip_count" not in x for x in control),
        )
        temporary = program.memory_analysis().temp_size_in_bytes / POINTS
        print(
            f"| {name} | {kernels} | {waits} | {temporary:.0f} | {'' if waits else bound(f)} |",
            flush=True,
        )
        exceeded |= kernels > most_kernels or waits > most_waits
    return exceeded


if __name__ == "__main__":
    sys.exit(main())
