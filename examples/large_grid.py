"""Write the Green function on a large (t, x) grid to a .npy file, on all the devices JAX finds.

    python examples/large_grid.py OUT.npy [--rows 32768] [--columns 8192] [--alpha 0.7]

The default grid takes 2.1 GB. It is computed a few rows at a time, so memory use does not grow
with it, and the file gets its final name only once it is whole.
"""

import argparse
import os
import shutil
import signal
import sys
import tempfile
from pathlib import Path

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from wrightjax import diffusion

POINTS_PER_DEVICE = 1 << 22


def show_progress(share):
    if sys.stderr.isatty():
        print(
            f"\r[{'#' * int(40 * share):40}] {share:4.0%}", end="\n" * (share == 1), file=sys.stderr
        )


def write_grid(file, x, t, alpha):
    by_rows = NamedSharding(Mesh(np.array(jax.local_devices()), ("rows",)), PartitionSpec("rows"))
    height = by_rows.num_devices * max(
        1, min(POINTS_PER_DEVICE // x.size, t.size // by_rows.num_devices)
    )
    np.lib.format.write_array_header_1_0(
        file, {"descr": "<f8", "fortran_order": False, "shape": (t.size, x.size)}
    )
    for start in range(0, t.size, height):
        show_progress(start / t.size)
        times = jax.device_put(np.resize(t[start : start + height], (height, 1)), by_rows)
        chunk = diffusion.green(x, times, alpha)
        np.asarray(chunk, "<f8")[: t.size - start].tofile(file)
    show_progress(1)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("output", type=Path)
    parser.add_argument("--rows", type=int, default=32_768, help="times, from 0.1 to 10")
    parser.add_argument("--columns", type=int, default=8192, help="places, from -20 to 20")
    parser.add_argument("--alpha", type=float, default=0.7)
    options = parser.parse_args()
    folder, size = options.output.parent, 8 * options.rows * options.columns
    if min(options.rows, options.columns) < 1 or not 0 < options.alpha < 2:
        parser.error("needs at least one row and one column, and 0 < alpha < 2")
    if not folder.is_dir() or options.output.is_dir():
        parser.error(f"{options.output} is not a file in an existing folder")
    if shutil.disk_usage(folder).free < size:
        parser.error(f"{folder} has no room for {size / 1e9:.1f} GB")
    jax.config.update("jax_enable_x64", True)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("stopped"))  # so that the draft is removed
    with tempfile.TemporaryDirectory(dir=folder) as drafts:
        draft = Path(drafts, "grid.partial")
        with draft.open("wb") as file:
            write_grid(
                file,
                np.linspace(-20, 20, options.columns),
                np.linspace(0.1, 10, options.rows),
                options.alpha,
            )
            file.flush()
            os.fsync(file.fileno())
        draft.replace(options.output)
    print(
        f"Wrote {size / 1e9:.2f} GB to {options.output} from {jax.local_device_count()} device(s)."
    )


if __name__ == "__main__":
    main()
