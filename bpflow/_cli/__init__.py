"""The `bpflow` command. Each subcommand is a module here with an `add_parser(subparsers)`."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from bpflow import InputError, __version__

SOLVED, NO_OPTIMUM, BAD_INPUT = 0, 1, 2
# What a shell reports for a program that SIGINT or SIGPIPE ended.
INTERRUPTED, BROKEN_PIPE = 130, 141

_COMMANDS = ("solve", "verify", "generate", "bench")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A node's name must not end the run on a terminal that cannot show it.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return _run(argv)
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)
    except BrokenPipeError:
        _discard_output()
        return BROKEN_PIPE
    except InputError as error:
        return _fail(str(error), BAD_INPUT)
    except OSError as error:
        if error.filename is None:
            _discard_output()
            return _fail(error.strerror or str(error), BAD_INPUT)
        return _fail(f"{error.filename}: {error.strerror}", BAD_INPUT)
    except MemoryError:
        return _fail("out of memory", NO_OPTIMUM)


def _run(argv: Sequence[str] | None) -> int:
    args = _parser().parse_args(argv)
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        status: int = args.run(args)
    # A closed pipe or a full disk must show up here, not while the interpreter shuts down.
    print(end="", flush=True)
    return status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bpflow",
        description="Exact minimum-cost flow, with a proof of every answer.",
        epilog="Exit status: 0 solved, 1 no optimum, 2 bad input. Try: bpflow solve --example",
    )
    parser.add_argument("--version", action="version", version=f"bpflow {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    # They load here, under main's care, so that Ctrl-C while NumPy loads is as quiet as any other.
    for command in _COMMANDS:
        import_module(f".{command}", __name__).add_parser(subparsers)
    return parser


def _fail(message: str, status: int) -> int:
    print(f"bpflow: {message}", file=sys.stderr)
    return status


def _show_warning(message: Warning | str, *_where: object, **_how: object) -> None:
    print(f"bpflow: warning: {message}", file=sys.stderr)


def _discard_output() -> None:
    """Flush standard output, or if it is what failed, keep Python from trying again at exit."""
    try:
        print(end="", flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
