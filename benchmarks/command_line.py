"""The command line of a benchmark script, which runs the script's parts on the data folder."""

import argparse
import sys
from pathlib import Path

from data_folder import Data

# The plain NumPy baselines are the tests' oracles.
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))


def main(description, *parts):
    """Run the functions that the command line names, or all of them, on the data folder."""
    by_name = {part.__name__.replace("_", "-"): part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder of benchmark images")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(by_name)}; all by default")
    parser.add_argument("--list", action="store_true", help="name the parts, and say which are timed")
    arguments = parser.parse_args()
    if arguments.list:
        for name, part in by_name.items():
            print(name, "timed" if getattr(part, "timed", False) else "untimed")
        return
    if not (arguments.data / "classic").is_dir():
        parser.error(f"{arguments.data} has no classic/ folder")
    if unknown := set(arguments.parts) - set(by_name):
        parser.error(f"no such part: {', '.join(unknown)}")
    for name in arguments.parts or by_name:
        print(f"\n## {name}", flush=True)
        by_name[name](Data(arguments.data))


def timed(part):
    """Mark a part that measures time, and so needs the machine to itself."""
    part.timed = True
    return part
