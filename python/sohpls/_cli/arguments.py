"""The commands and their flags. Nothing heavy is imported here."""

import argparse
import math
import re
from typing import Any, NoReturn


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **settings)
        # Before Python 3.14, argparse takes -1e-3 for a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"sohpls: error: {message}. See `{self.prog} --help`.\n")


def _result_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--method",
        choices=("relevance", "sohpls", "ols"),
        default="relevance",
        help="the fit (default: relevance)",
    )
    add(
        "--degree",
        type=int,
        help="the highest total degree (default: chosen, or 3 for sohpls and ols)",
    )
    add("--report", metavar="FILE", help="write an HTML report")
    add(
        "--axis",
        metavar="TITLE[=PLACES]",
        help="draw the outputs along an axis in the report, as in 'time [s]=0:10' or 'x=0,1,2.5'",
    )
    add("--indices", metavar="FILE", help="write the indices as CSV")
    add(
        "--event-indices",
        action="store_true",
        help="also give the Sobol' indices of the failure event: which inputs decide it",
    )
    add(
        "--under",
        metavar="FILE",
        help="give the results under other distributions of all or some inputs, with no refit",
    )
    add(
        "--fragility",
        action="append",
        default=[],
        metavar="INPUT[=VALUES]",
        help="give the failure probability at each value of an input, as in 'P=1,2,5' or 'P=1:5'",
    )
    add("--save", metavar="FILE", help="write the surrogate, for `sohpls predict`")
    add("--json", action="store_true", help="print one JSON object and nothing else")


def _missing_flag(parser: argparse.ArgumentParser) -> None:
    def mark(text: str) -> float:
        return math.nan if text == "none" else float(text)

    parser.add_argument(
        "--missing",
        action="extend",
        nargs="+",
        type=mark,
        metavar="VALUE",
        help="the values that stand for no result, or 'none' (default: codes such as -9999)",
    )


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="sohpls",
        description="Which inputs matter and how likely failure is, from a few hundred runs.",
    )
    parser.add_argument(
        "--version", action="store_true", help="show the version and the core in use"
    )
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
        )

    demo = command("demo", "analyse one of the paper's finite-element cases")
    demo.add_argument(
        "case", nargs="?", choices=("beam", "plane-truss", "spatial-truss"), default="beam"
    )
    demo.add_argument("--runs", type=int, default=160, help="the number of runs (default: 160)")
    demo.add_argument("--seed", type=int, default=0)
    _result_flags(demo)

    analyze = command("analyze", "analyse a table of runs")
    add = analyze.add_argument
    add("runs", help="a table of inputs and outputs, or of inputs alone")
    add("outputs", nargs="?", help="a table of outputs, if they are in a file of their own")
    several: dict[str, Any] = {"action": "extend", "nargs": "+", "default": [], "metavar": "NAME"}
    add("--output", help="the output columns, by name, number or pattern ('u*')", **several)
    add("--ignore", help="columns that are neither inputs nor wanted outputs, likewise", **several)
    add("--keep", help="columns that are inputs, whatever they look like, likewise", **several)
    add(
        "--status",
        help="a column that says how the runs went, with a value that means success",
        action="extend",
        nargs="+",
        default=[],
        metavar="NAME=VALUE",
    )
    add("--steps", metavar="NAME", help="the column of steps, if a run has a row for each step")
    add(
        "--gradients",
        help="the columns of the outputs' derivatives by the inputs, likewise",
        **several,
    )
    stating = analyze.add_mutually_exclusive_group()
    stating.add_argument(
        "--inputs",
        metavar="FILE",
        help="the inputs' distributions: TOML, or a SALib parameter file",
    )
    stating.add_argument(
        "--correlated",
        action="store_true",
        help="estimate the inputs' distributions and their correlation from the runs",
    )
    add("--sheet", help="the sheet of a workbook, or a group or struct in a file of arrays")
    add(
        "--drop-failed",
        action="store_true",
        help="take missing values, and runs that are marked as failed, as giving no result",
    )
    add(
        "--noise",
        help="the standard deviation of errors to filter out: a number, or a column of them",
        action="extend",
        nargs="+",
        default=[],
        metavar="[OUTPUT=]STD",
    )
    add(
        "--stochastic",
        action="store_true",
        help="the simulator has a randomness of its own, which is part of the outcome",
    )
    event = analyze.add_mutually_exclusive_group()
    event.add_argument(
        "--above", type=float, metavar="U", help="give the probability of an output above U"
    )
    event.add_argument(
        "--below", type=float, metavar="U", help="give the probability of an output below U"
    )
    event.add_argument(
        "--event",
        metavar="TEXT",
        help="give the probability of an event, such as 'u > 0.1 or v < 3 or crashed'",
    )
    add("--seed", type=int, default=0)
    _missing_flag(analyze)
    _result_flags(analyze)

    sample = command("sample", "write a design of runs to make")
    add = sample.add_argument
    add("inputs", help="the inputs' distributions: TOML, or a SALib parameter file")
    add("-n", "--runs", type=int, required=True, help="the number of runs")
    add("--design", choices=("sobol", "lhs", "random"), default="sobol")
    add("--seed", type=int, default=0)
    add("-o", "--out", metavar="FILE", help="the CSV file to write (default: standard output)")

    run = command("run", "run a study's simulator and analyse the results")
    add = run.add_argument
    add("study", help="a study file in TOML")
    add("--workers", type=int, help="the number of local processes")
    add("--retry-failed", action="store_true", help="make the failed runs again")
    add(
        "--same-model",
        action="store_true",
        help="keep the stored runs although the model's files changed",
    )
    _missing_flag(run)
    _result_flags(run)

    predict = command("predict", "evaluate a saved surrogate")
    add = predict.add_argument
    add("model", help="a file written by --save")
    add("points", help="a table of inputs")
    add("--sheet", help="the sheet of a workbook, or a group or struct in a file of arrays")
    add("--std", action="store_true", help="add each prediction's standard deviation")
    add("--crash", action="store_true", help="add the probability that a run gives no result")
    add("-o", "--out", metavar="FILE", help="the CSV file to write (default: standard output)")
    return parser
