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
    tolerate_any_encoding()
    words = sys.argv[1:] if arguments is None else arguments
    peek = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    peek.add_argument("--method", "--detector", nargs="?")
    options = build_parser(peek.parse_known_args(words)[0].method).parse_args(words)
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
