"""The napari-impulse command."""

import argparse
import sys
from collections.abc import Sequence

from ..api import WORKERS
from .arguments import build_parser, given_values
from .benchmark import run_benchmark
from .compare import compare
from .console import INTERRUPTED, WRONG_COMMAND, say, tolerate_any_encoding
from .defects import map_defects
from .process import process


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code."""
    tolerate_any_encoding()
    words = sys.argv[1:] if arguments is None else arguments
    # The help lists the chosen method's flags, so the method is read before the parser is built.
    method_parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    method_parser.add_argument("--method", "--detector", nargs="?")
    chosen, _ = method_parser.parse_known_args(words)
    options = build_parser(chosen.method).parse_args(words)
    try:
        if options.workers is not None:
            WORKERS.check(options.workers)
        if options.verb == "defects":
            return map_defects(options)
        if options.verb == "benchmark":
            return run_benchmark(options)
        given = given_values(vars(options))
        return compare(options, given) if options.verb == "compare" else process(options, given, words)
    except (ValueError, TypeError, OSError) as error:
        say(f"error: {error}")
        return WRONG_COMMAND
    except KeyboardInterrupt:
        resumes = options.verb not in ("compare", "benchmark")
        say("Interrupted. Run the same command again to resume." if resumes else "Interrupted.")
        return INTERRUPTED
