"""Draw which regime serves each (a, z).

python -m benchmarks.regime_map docs/regimes.png
"""

import argparse

import jax
import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from wrightjax._driver import Request
from wrightjax._driver.eager import on_host
from wrightjax._wright.regimes import REGIMES


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture")
    path = parser.parse_args().picture
    jax.config.update("jax_enable_x64", True)
    a, z = np.meshgrid(np.sinh(np.linspace(-0.87, 3, 200)), np.sinh(np.linspace(-12, 12, 200)))
    colours = ["white", *colormaps["tab10"].colors[: len(REGIMES)]]
    figure, seen = Figure(figsize=(10, 4), layout="constrained"), set()
    for axes, b in zip(figure.subplots(1, 2, sharey=True), (1.0, -1.5), strict=True):
        points = a.ravel(), np.full(a.size, b), z.ravel()
        places = on_host(Request(((0, 0, 0),), REGIMES), *points)[1].reshape(a.shape)
        axes.pcolormesh(
            a, z, places, cmap=ListedColormap(colours), vmin=-1.5, vmax=len(REGIMES) - 0.5
        )
        axes.set(xscale="asinh", yscale="asinh", xlabel="a", title=f"b = {b:g}")
        axes.set_xticks(ticks := [-0.9, 0, 1, 2, 5, 10], ticks)
        axes.set_yticks([-1e4, -1e2, 0, 1e2, 1e4])
        seen |= set(places.ravel())
    figure.axes[0].set_ylabel("z")
    names = ["NaN: the phase is lost", *(regime.name for regime in REGIMES)]
    keys = [
        Patch(facecolor=colours[n + 1], edgecolor="grey", label=names[n + 1]) for n in sorted(seen)
    ]
    figure.legend(handles=keys, loc="outside right center")
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    main()
