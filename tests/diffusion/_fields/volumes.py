"""The finite volumes of `solve`, written out again and solved in 120 digits, and random problems.

The Laplace transform comes from Gaussian elimination, and is inverted on the fixed Talbot contour
of Abate and Valko (2004).
"""

import itertools
import math
import os

import jax
import jax.numpy as jnp
import numpy as np
from flint import acb, arb, ctx

from wrightjax.diffusion import Varying, Wall, solve


def conductances(diffusive, v):
    if diffusive == 0 or v == 0:
        return diffusive, diffusive
    return -v / (-v / diffusive).expm1(), v / (v / diffusive).expm1()


def equations(p):
    """Return the operator as a dictionary for each row, and the sources of both walls of axis 0."""
    D, h, shape = p["D"], arb(float(p["h"])), p["D"].shape
    cells = list(itertools.product(*map(range, shape)))
    place = {cell: n for n, cell in enumerate(cells)}
    rows = [{n: arb(float(p["decay"][cell]))} for n, cell in enumerate(cells)]
    gains = [[arb(0)] * len(cells) for _ in range(2)]
    for cell, axis in itertools.product(cells, range(D.ndim)):
        n, own = place[cell], arb(float(D[cell]))
        v = arb(float(p.get("v", 0)) * (axis == 0))
        following = (*cell[:axis], cell[axis] + 1, *cell[axis + 1 :])
        if following in place:
            m, other = place[following], arb(float(D[following]))
            mean = 2 * own * other / (own + other) if own + other > 0 else arb(0)
            forward, backward = (x / h for x in conductances(mean / h, v))
            rows[n][n] += forward
            rows[m][m] += backward
            rows[n][m], rows[m][n] = -backward, -forward
        for end, transfer in enumerate(p["transfer"].tolist()):
            if axis == 0 and cell[0] == end * (shape[0] - 1) and transfer > 0:
                gain, loss = conductances(2 * own / h, v * (1 - 2 * end))
                share = 1 if transfer == math.inf else transfer / (transfer + gain)
                rows[n][n] += share * loss / h
                gains[end][n] = share * gain / h
    return rows, gains


def eliminated(rows, shift, given, width):
    rows, given = [row | {n: row[n] + shift} for n, row in enumerate(rows)], list(given)
    for n, row in enumerate(rows):
        for m in range(n + 1, min(n + width + 1, len(rows))):
            if n in rows[m]:
                factor = (rows[m].pop(n) / row[n]).mid()
                given[m] = (given[m] - factor * given[n]).mid()
                for k in row.keys() - {n}:
                    rows[m][k] = rows[m].get(k, 0) - factor * row[k]
    for n, row in reversed(list(enumerate(rows))):
        given[n] = ((given[n] - sum(row[k] * given[k] for k in row if k > n)) / row[n]).mid()
    return np.array(given, object)


def exact(p, t, nodes=40):
    """Return the solution at one time."""
    before, ctx.dps = ctx.dps, 80 + nodes
    rows, gains = equations(p)
    fields = (p[name].ravel().tolist() for name in ("u", "rate", "source"))
    u, rate, source = (np.array(list(map(arb, x)), object) for x in fields)
    first, second = (np.array(x, object) * float(v) for x, v in zip(gains, p["value"], strict=True))
    t, alpha, total = arb(float(t)), arb(float(p["alpha"])), 0
    for k in range(nodes):
        angle = arb.pi() * k / nodes
        cot = angle.cot() if k else arb(0)
        s = (acb(angle * cot, angle) if k else acb(1)) * 2 * nodes / (5 * t)
        slope = acb(1, angle + (angle * cot - 1) * cot) if k else acb(0.5)
        fading = 1 / (s + float(p.get("fading", 0)))
        given = (u + rate / s) * s ** (alpha - 1) + (source + second) / s + first * fading
        found = eliminated(rows, s**alpha, given, p["D"][0].size)
        total = total + found * ((s * t).exp() * slope * 2 / (5 * t))
    ctx.dps = before
    return np.array([float(x.real) for x in total]).reshape(p["D"].shape)


def solved(p, t, **options):
    """Return what `solve` gives. The value of the first wall falls at the rate `fading`, if any."""
    value, sides = p["value"][0], p["D"].ndim - 1
    if "fading" in p:
        value = Varying(value, lambda t: jnp.exp(-p["fading"] * t))
    walls = Wall(value, p["transfer"][0]), Wall(p["value"][1], p["transfer"][1])
    options |= {"velocity": [p["v"]] + [0] * sides} if "v" in p else {}
    options |= {"source": p["source"], "decay": p["decay"], "initial_rate": p["rate"]}
    boundary = [walls] + ["reflecting"] * sides
    return solve(p["u"], t, p["alpha"], p["D"], spacing=p["h"], boundary=boundary, **options)


def random_problem(rng, shape, dtype, stiffest, drift=0.0, fades=False, waves=False):
    """Return a problem and three times, from that of the fastest cell to `stiffest` times that."""

    def field(chance):
        kinds = (
            rng.normal(size=shape),
            np.ones(shape),
            1.0 * (rng.random(shape) < 3 / np.prod(shape)),
        )
        return kinds[rng.integers(3)] * (rng.random() < chance)

    contrast, unit, h = rng.uniform(0, 8), 10 ** rng.uniform(-6, 3), 10 ** rng.uniform(-4, 1)
    layers = rng.random(3)[np.arange(shape[0]) * 3 // shape[0]].reshape(-1, *[1] * (len(shape) - 1))
    logs = rng.random(shape) if rng.random() < 0.5 else layers + np.zeros(shape)
    D, fastest = unit * 10 ** (-contrast * (logs - logs.min())), 4 * len(shape) * unit / h**2
    alpha = rng.uniform(1, 2) if waves else rng.choice([1, *rng.uniform(0.2, 1, 3)])
    z = np.sort(stiffest ** rng.uniform(-0.1, 1, 3))
    t = (z / fastest) ** (1 / alpha)
    p = {"D": D, "h": h, "alpha": alpha, "u": field(0.6), "rate": field(0.5 * waves) / t[1]}
    p |= {"source": field(0.4) * fastest / z[1], "decay": abs(field(0.3)) * fastest / z[1]}
    p["transfer"] = rng.choice([0, np.inf, np.inf, unit / h * 10 ** rng.uniform(-5, 1)], 2)
    p["value"] = rng.choice([0, 1, rng.normal()], 2)
    p |= {"v": rng.uniform(-drift, drift) / (h * (1 / D).sum(axis=0).max())} if drift else {}
    p |= {"fading": 1 / t[1]} if fades else {}
    if not (np.finfo(dtype).tiny ** 0.9 < t[0] and t[-1] < np.finfo(dtype).max ** 0.9):
        return random_problem(rng, shape, dtype, stiffest, drift, fades, waves)
    return {name: np.asarray(x, dtype) for name, x in p.items()}, t.astype(dtype)


def errors_of(p, t, found, nodes=40):
    """Return the errors by time, over the largest of the solution, the field and the walls."""
    want = np.stack([exact(p, time, nodes) for time in t]).reshape(len(t), -1)
    given = float(max(abs(p["u"]).max(), abs(p["value"] * (p["transfer"] > 0)).max())) + 1e-300
    errors = abs(np.asarray(found).reshape(want.shape) - want).max(axis=1)
    return errors / np.maximum(abs(want).max(axis=1), given)


def sweep(shape, dtype, stiffest, nodes=40, **kind):
    """Require random problems to be solved. SWEEP_COUNT and SWEEP_SEED choose others."""
    rng, run = np.random.default_rng(int(os.environ.get("SWEEP_SEED", 0))), jax.jit(solved)
    for _ in range(int(os.environ.get("SWEEP_COUNT", 6))):
        p, t = random_problem(rng, shape, dtype, stiffest, **kind)
        found = run(p, t)
        assert found.dtype == dtype
        assert (errors_of(p, t, found, nodes) < (1e-10 if dtype == np.float64 else 1e-3)).all(), p
