"""Prints diagnostics.md from the package's catalogue of diagnostics."""

from itertools import groupby

from sohpls._diagnostics.diagnostic import catalogue

_INTRODUCTION = """# Diagnostics

A diagnostic is a reason to doubt a result. Its `code` is stable, and its `message` may be reworded.

- Summaries, validations, indices, probabilities, quantiles and curves carry theirs in
  `diagnostics`. So do the report and `--json`.
- `sobol` and `shapley` without a `confidence` make no refits, so they cannot tell of a poor fit.
- A call issues each of its diagnostics once as a `SohplsWarning`, which has the `code` too. It is a
  `DataWarning` if it comes from reading or fitting data, and an `AccuracyWarning` if it comes with
  an answer. A command prints each once. Findings on a design's levels have one cause, and
  share the diagnostic of the gravest.
- To make every diagnostic an error, call `warnings.simplefilter("error", sohpls.SohplsWarning)`.

<!-- `make docs` writes this page from the package's catalogue.toml. -->"""


def page() -> str:
    lines = [_INTRODUCTION]
    for topic, entries in groupby(catalogue().items(), lambda item: item[1]["topic"]):
        lines += ["", f"## {topic}", "", "| Code | Meaning | What to do |", "|---|---|---|"]
        for code, entry in entries:
            lines.append(
                f"| `{code}` | {entry['meaning']} | {entry.get('manual', entry['remedy'])} |"
            )
    return "\n".join(lines)


if __name__ == "__main__":
    print(page())
