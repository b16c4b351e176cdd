"""Runs the benchmarks, and prints their tables as Markdown."""

import argparse
import importlib
from pathlib import Path

from harness import Settings, silence_doubts

PARTS = (
    "paper",
    "accuracy",
    "real",
    "wide",
    "gradients",
    "honesty",
    "failure",
    "kinks",
    "solvers",
    "jobs",
    "dependence",
    "copulas",
    "decisions",
    "sweep",
    "laws",
    "speed",
    "growth",
    "dense",
    "commands",
    "runner",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=(*PARTS, "all"))
    parser.add_argument(
        "--quick", action="store_true", help="tiny sizes, to check that it all runs"
    )
    parser.add_argument(
        "--out", type=Path, default=Path("build/results"), help="for figures and references"
    )
    parser.add_argument("--data", type=Path, help="the real runs; see docs/benchmarks.md")
    parser.add_argument("--against", metavar="COMMIT", help="a commit to time as well")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    silence_doubts()
    settings = Settings(options.quick, options.out, options.data, options.against)
    for part in PARTS if options.part == "all" else [options.part]:
        importlib.import_module(part).main(settings)
