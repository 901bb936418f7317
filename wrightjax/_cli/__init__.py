"""The `wrightjax` command."""

import argparse
import os
import sys
from collections.abc import Sequence

import wrightjax
from wrightjax._cli import cache, evaluate, fit


def _shielded(word: str) -> str:
    """Put a space before a negative number, so that argparse does not take it for an option."""
    try:
        evaluate.number(word)
    except ValueError:
        return word
    return f" {word}" if word.startswith("-") else word


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = argparse.ArgumentParser(
        prog="wrightjax",
        description="Evaluate the Wright function, or fit fractional diffusion to a table.",
    )
    parser.add_argument("--version", action="version", version=wrightjax.__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    evaluate.configure(commands.add_parser("eval", help="print W(A, B | Z)"))
    fit.configure(commands.add_parser("fit", help="fit a model to a table"))
    options = parser.parse_args(map(_shielded, sys.argv[1:] if arguments is None else arguments))
    try:
        with cache.keeping_compiled_code():
            return options.run(options)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        print(f"wrightjax: error: {error.filename}: {error.strerror}.", file=sys.stderr)
    except (ImportError, ValueError) as error:
        print(f"wrightjax: error: {error}", file=sys.stderr)
    except KeyboardInterrupt:
        return 130
    return 2
