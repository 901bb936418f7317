"""Compile for an A100 without having one, and count what decides the speed there.

    pip install ".[cuda]"    # about 4 GB, so use a separate environment
    python -m benchmarks.gpu

Nothing runs on a GPU. A wait is a loop or branch whose condition the host must fetch from the
device. The first table counts those in the program, and the second, from `benchmarks.waits`, in one
call. Trips are those of the longest loop of known length: a scatter that XLA cannot run in parallel
shows as one trip a point.

The bound is a calculation: bytes and operations over the A100's rates. For a
program of one regime it counts each temporary as written and read once; for a grid, what one more
point adds. Exits 1 if a limit is exceeded.
"""

import os
import re
import sys
from typing import NamedTuple

import jax
import numpy as np
from jax.experimental import topologies

from benchmarks import checks
from benchmarks import waits as host
from wrightjax import W, diffusion, special, stats
from wrightjax._backend import accelerator_code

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


def complex_W(a, b, z):
    return W(a, b, jax.lax.complex(z, z))


def grid(a, b, z):
    return W(a[0], b[0], z)


def plane(x):
    return x.reshape(np.gcd(1280, x.size), -1)


def field(u, alpha, D):
    return diffusion.solve(plane(u), 1.0, alpha[0], D[0], boundary="reflecting")


def medium(u, alpha, D):
    return diffusion.solve(plane(u), 1.0, alpha[0], plane(D))


def inverse(t, alpha, _):
    return diffusion.invert_laplace(lambda s: 1 / (s + s**alpha), t)


def many(y, t, _):
    return host.decays(t[:24], y.reshape(-1, 24))


def line(u, alpha, D):
    return diffusion.solve(u, 1.0, 0.7, D, boundary="reflecting")


class Program(NamedTuple):
    """A function of three arrays, and the limits that guard its counts in docs/speed.md."""

    f: object
    kernels: int
    waits: int
    operations: int  # as it is lowered, which a test holds without the CUDA compiler


def of_a_law(f):
    return lambda x, nu, _: f(x, nu)


def of_a_tracer(f):
    return lambda t, alpha, v: f(1, t, alpha, v, 1)


def green(x, alpha, D):
    return diffusion.green(x, 1, alpha, D)


PROGRAMS = {
    "`green`": Program(green, 25, 0, 2200),
    "`green` with its gradient": Program(with_gradient(green), 32, 0, 2600),
    '`W(..., assume="positive")`': Program(promised, 60, 3, 3300),
    "the same with its gradient": Program(with_gradient(promised), 75, 3, 3600),
    "`W`": Program(W, 230, 8, 11_800),
    "`W` with its gradient": Program(with_gradient(W), 260, 8, 12_700),
    "complex `W`": Program(complex_W, 220, 8, 10_600),
    "`W` on a grid": Program(grid, 300, 8, 14_100),
    '`W(..., assume="moderate")`': Program(lambda *p: W(*p, assume="moderate"), 70, 2, 4300),
    "`mittag_leffler`": Program(special.mittag_leffler, 75, 4, 3400),
    "`levy_stable.logpdf`": Program(stats.levy_stable.logpdf, 40, 1, 3300),
    "`mwright.logcdf`": Program(of_a_law(stats.mwright.logcdf), 40, 0, 2500),
    "`one_sided_stable.logpdf`": Program(of_a_law(stats.one_sided_stable.logpdf), 30, 0, 2300),
    "`tweedie.logpdf`": Program(lambda y, mu, p: stats.tweedie.logpdf(y, mu, p, 1), 20, 0, 1400),
    "`slug`": Program(of_a_tracer(diffusion.slug), 25, 0, 1050),
    "`breakthrough`": Program(of_a_tracer(diffusion.breakthrough), 25, 0, 1350),
    "`solve`": Program(field, 32, 0, 1300),
    "`solve` in a medium": Program(medium, 55, 1, 2000),
    "`solve` on a line": Program(line, 48, 1, 1250),
    "`invert_laplace`": Program(inverse, 15, 0, 420),
    "`frap`": Program(diffusion.frap, 20, 0, 760),
    "`fit_many`": Program(many, 180, 3, 3900),
}
MOST_TRIPS, MOST_SECONDS_OF_CHECKS = 100, 400
GRID_BYTES, GRID_OPERATIONS = 100, 220  # those of the one piece and of the table, added together


def compiled_for_a100(f, count):
    return compiled_program(jax.jit(f), [np.broadcast_to(1.0, count)] * 3)


def compiled_program(program, arguments):
    fields = " ".join(f"{name}: {value}" for name, value in DEVICE.items())
    fields += " cuda_compute_capability { major: 8 }"
    target = f'platform_name: "CUDA" gpu_device_info {{ {fields} }}'
    topology = topologies.get_topology_desc("a100", "cuda", target_config=target, topology="1x1x1")
    sharding = jax.NamedSharding(jax.sharding.Mesh(topology.devices, "device"), jax.P())
    shapes = [jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=sharding) for x in arguments]
    with accelerator_code():  # `fit_many` would otherwise suit the default platform
        return program.lower(*shapes).compile()


def size_for_cuda(f):
    """Return the operations in a program as it is lowered."""
    with accelerator_code():
        traced = jax.jit(f).trace(*[jax.ShapeDtypeStruct((POINTS,), float)] * 3)
        return traced.lower(lowering_platforms=("cuda",)).as_text().count("stablehlo.")


def cpu_seconds():
    """They include those of the assembler, which is another process."""
    return sum(os.times()[:4])


def seconds_of_checks():
    """Return the CPU-seconds in which all the programs of `benchmarks.device` compile."""
    start, shapes = cpu_seconds(), set()
    for check in checks.checks(10**7):
        arguments = next(iter(check.calls()))
        if (key := (check.program, *((x.shape, x.dtype) for x in arguments))) not in shapes:
            shapes.add(key)
            compiled_program(check.program, arguments)
    return cpu_seconds() - start


def traffic_of(program):
    memory = program.memory_analysis()
    return (
        memory.argument_size_in_bytes + memory.output_size_in_bytes + 2 * memory.temp_size_in_bytes
    )


def operations_of(f, count):
    shapes = [jax.ShapeDtypeStruct((count,), float)] * 3
    return jax.jit(f).lower(*shapes).cost_analysis()["flops"]


def cost_of_one_regime(f):
    """Return the bytes and operations a point of one block, which has no loop round it."""
    block = POINTS // 10
    return traffic_of(compiled_for_a100(f, block)) / block, operations_of(f, 240) / 240


def cost_of_a_covered_point():
    """Return what one more point adds. The table and the regimes cost the same at any size."""
    many = 16 * POINTS  # so that the grid's buffers cannot hide in those of the regimes
    small, large = (traffic_of(compiled_for_a100(grid, n * many)) for n in (1, 2))
    unread = 2 * 8  # of a and b, one element is read
    # The count is made before optimisation, when a running sum is still a quadratic window.
    sizes = POINTS * np.arange(1, 4)
    operations = np.polyfit(sizes, [operations_of(grid, int(n)) for n in sizes], 2)[1]
    return (large - small) / many - unread, operations


def bound(traffic, operations):
    least = max(traffic / BANDWIDTH, operations / FLOAT64_RATE)
    return f"{traffic:,.0f} bytes, {operations:,.0f} operations: {least * 1e9:.2g} ns"


def counts(text):
    """Return the kernels, the waits and the trips of a compiled program."""
    steps = re.findall(r"[ )](fusion|custom-call|sort|while|conditional)\((.*)", text)
    control = [rest for kind, rest in steps if kind in ("while", "conditional")]
    trips = max(map(int, re.findall(r'known_trip_count":\{"n":"(\d+)', text)), default=0)
    return len(steps) - len(control), sum("known_trip_count" not in x for x in control), trips


def main():
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_enable_x64", True)
    print("| program | CPU-seconds | kernels | waits | trips | temporary bytes a point | bound |")
    print("|---" * 7 + "|")
    exceeded = False
    for name, (f, most_kernels, most_waits, _) in PROGRAMS.items():
        start = cpu_seconds()
        program = compiled_for_a100(f, POINTS)
        seconds = round(cpu_seconds() - start)
        kernels, waits, trips = counts(program.as_text())
        cost = None
        if f is grid:
            cost = cost_of_a_covered_point()
        elif not waits:
            cost = cost_of_one_regime(f)
        temporary = program.memory_analysis().temp_size_in_bytes / POINTS
        cells = (
            name,
            seconds,
            kernels,
            waits,
            trips,
            f"{temporary:.0f}",
            bound(*cost) if cost else "",
        )
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
        exceeded |= kernels > most_kernels or waits > most_waits or trips > MOST_TRIPS
        exceeded |= f is grid and (cost[0] > GRID_BYTES or cost[1] > GRID_OPERATIONS)
    seconds = seconds_of_checks()
    print(f"\nThe programs of `benchmarks.device` compile in {seconds:.0f} CPU-seconds.\n")
    return host.report() or exceeded or seconds > MOST_SECONDS_OF_CHECKS


if __name__ == "__main__":
    sys.exit(int(main()))
