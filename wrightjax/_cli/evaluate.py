"""`wrightjax eval`."""

import argparse
import sys
from fractions import Fraction

import jax
import numpy as np
from jax.typing import ArrayLike

from wrightjax import W, log_W
from wrightjax._cli.platform import keep_to_the_cpu


def number(word: str) -> float | complex:
    """Read a real number, a fraction such as -1/3, or a complex number such as 1-2j."""
    word = word.strip()
    try:
        return float(Fraction(word)) if "/" in word else float(word)
    except ZeroDivisionError:
        raise ValueError(word) from None
    except ValueError:
        return complex(word)


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    parser.description = (
        "Print W(A, B | Z) in float64. Numbers may be fractions; B and Z may be complex."
    )
    parser.add_argument("a", metavar="A", type=number, help="above -1, or a negative integer")
    parser.add_argument("b", metavar="B", type=number)
    parser.add_argument("z", metavar="Z", type=number, nargs="+")
    parser.add_argument("--log", action="store_true", help="print log W instead")
    parser.add_argument("--grad", action="store_true", help="add the derivatives in a, b and z")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    """Print one line for each z: the value, and then any derivatives."""
    a, b = options.a, options.b
    if isinstance(a, complex):
        raise ValueError("A must be real.")
    if not (a > -1 or (a.is_integer() and b.imag == 0 and b.real.is_integer())):
        raise ValueError(
            f"A is {a:g}, but must be above -1, or a negative integer with an integer B."
        )
    keep_to_the_cpu()
    f, name = (log_W, "log_W") if options.log else (W, "W")
    z = np.array(options.z if len(options.z) > 1 else options.z[0])
    z = z.astype(np.result_type(z, b))

    def columns(*arguments: np.ndarray) -> list[ArrayLike]:
        if not options.grad:
            return [f(*arguments)]
        value, pull = jax.vjp(f, *arguments)
        d_a, d_b, d_z = pull(np.ones_like(value))
        if np.iscomplexobj(value):  # for real a, one pull-back gives one part of the derivative
            d_a = np.asarray(d_a) + 1j * np.asarray(pull(np.full_like(value, -1j))[0])
        return [value, d_a, d_b, d_z]

    with jax.enable_x64(True):
        table = [
            np.ravel(np.asarray(x)) for x in columns(np.full(z.shape, a), np.full_like(z, b), z)
        ]
    if options.grad and sys.stdout.isatty():
        print("\t".join([name, *(f"d{name}/d{x}" for x in "abz")]))
    for row in zip(*table, strict=True):
        print("\t".join(repr(x.item()).strip("()") for x in row))
    if np.isnan(table[0]).any():
        causes = "an argument is NaN, there is no limit, or rounding has erased the phase"
        if options.log:
            causes = f"W is negative, {causes}"
        print(f"wrightjax: nan means that {causes}.", file=sys.stderr)
    return 0
