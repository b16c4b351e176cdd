"""An external program as a model."""

from __future__ import annotations

import hashlib
import math
import os
import shlex
import shutil
import subprocess
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from sohpls._base.arrays import Data, Floats
from sohpls._base.errors import SohplsError, located, positive_number
from sohpls._base.files import PathLike, read_bytes
from sohpls._base.text import listing
from sohpls._base.toml import typed
from sohpls._distributions.inputs import Inputs, joint_distribution
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.marginals import outside
from sohpls._frames.coercion import as_rows
from sohpls._frames.run_outputs import RunOutputs
from sohpls._running.attempt import Fault, RunFailedError, check_room, out_of_time
from sohpls._running.fingerprint.files import SCRIPTS, words_in_text
from sohpls._running.fingerprint.values import digest
from sohpls._running.readout import STDERR, STDOUT, Readout, tail_of
from sohpls._running.templates import Labels, Template, as_written, check_format
from sohpls._running.workers.folder import new_run_folder
from sohpls._running.workers.processes import APART, ProcessGroup, exit_reason

# The size of the design on which the formats are tried.
_FORMAT_TRIALS = 64
# The end of a solver's output that is stored, which holds its last error.
_LOG_BYTES = 2000


class Command:
    """An external program as a simulator. Each run gets a new folder.

    The variable ``SOHPLS_SEED`` holds a seed for the run. Exit code 75 says that the machine was at
    fault, as when no licence is free, and the run is then made again.

    Parameters
    ----------
    command : str or list of str
        The arguments, or a line that is split into them. They may hold placeholders.
    inputs : Inputs or iterable of str
        The inputs, or their names.
    templates : list of path-like, optional
        Files to copy into the run's folder with each ``{{name}}`` or ``{{name:.6e}}`` replaced
        by that input's value. A categorical input gives its label, or with a format its number.
    files : list of path-like, optional
        Files or folders to copy there unchanged.
    outputs : dict of str to dict, optional
        For each output, a `file` (by default standard output) and a `pattern`, a regular
        expression with one group. Without a pattern, the last line must be the number.
    timeout : float, optional
        The seconds after which a run is killed, with all that it started.
    shell : bool, default False
        Whether a shell reads the line.
    folder : path-like, default "runs"
        Where the runs' folders go.
    base : path-like, default "."
        The folder to which the other paths are relative.

    Raises
    ------
    SohplsError
        If a file is missing, a placeholder names no input, or an input has no placeholder.

    Examples
    --------
    >>> import sys
    >>> square = sohpls.Command([sys.executable, "-c", "print({{x}} ** 2)"], ["x"])
    >>> square([[3]])
    array([9.])
    """

    def __init__(
        self,
        command: str | Sequence[str],
        inputs: Iterable[str],
        *,
        templates: Sequence[PathLike] = (),
        files: Sequence[PathLike] = (),
        outputs: Mapping[str, Mapping[str, str]] | None = None,
        timeout: float | None = None,
        shell: bool = False,
        folder: PathLike = "runs",
        base: PathLike = ".",
    ) -> None:
        self.names, home = [str(name) for name in inputs], Path(base).absolute()
        self._home, self._inputs = home, inputs if isinstance(inputs, Inputs) else self.names
        options = {"templates": templates, "files": files, "outputs": outputs, "timeout": timeout}
        self._given: Any = {"command": command, **options, "shell": shell, "folder": folder}
        self._distribution = joint_distribution(inputs) if isinstance(inputs, Inputs) else None
        self._labels = _labels_by_value(self._distribution)
        self._timeout = None if timeout is None else positive_number("timeout", timeout)
        self._shell, self._folder = typed("shell", shell, bool, "true or false"), home / folder
        self._files = [home / path for path in _paths("files", files)]
        self._templates, self._execute_bits = {}, {}
        for path in _paths("templates", templates):
            # Bytes that are not UTF-8 pass through unchanged.
            text = read_bytes(home / path).decode(errors="surrogateescape")
            name = Path(path).name.removesuffix(".template")
            self._execute_bits[name] = (home / path).stat().st_mode & 0o111
            with located(path):
                self._templates[name] = Template(text, self.names, self._labels)
        words = _words(command, shell)
        copied = {*self._templates, *(path.name for path in self._files)}
        local = {} if shell else _local_programs(words, home, copied)
        self._arguments = [
            Template(str(local.get(k, word)), self.names, self._labels, shell)
            for k, word in enumerate(words)
        ]
        self._formats: dict[str, set[str]] = {}
        for template in (*self._arguments, *self._templates.values()):
            for name, style in template.formats:
                self._formats.setdefault(name, set()).add(style)
        needed = (
            compress(self.names, self._distribution.uncertain) if self._distribution else self.names
        )
        if unused := [name for name in needed if name not in self._formats]:
            raise SohplsError(
                f"No template or argument has a {{{{placeholder}}}} for {listing(unused)}."
            )
        wanted = typed("outputs", outputs or {"y": {}}, Mapping, "a table of names")
        self._readouts = {name: Readout.of(name, settings) for name, settings in wanted.items()}
        self.outputs = list(self._readouts)
        if stale := [readout.file for readout in self._readouts.values() if readout.file in copied]:
            raise SohplsError(
                f"{stale[0]} is copied into each run's folder, so it cannot hold a result."
            )
        self._fingerprint = digest(
            words,
            shell,
            {name: template.text for name, template in self._templates.items()},
            [_content_digest(path) for path in (*self._files, *local.values())],
            [(name, readout.file, readout.pattern) for name, readout in self._readouts.items()],
            *self._labels.items(),
        )

    def __call__(self, X: Data) -> Floats:
        """Run the program on each row of X, one after another, and return the outputs."""
        rows = self._rows(X)
        self._check_formats(rows)
        seeds = np.random.default_rng().integers(1, 2**31, len(rows)).tolist()
        values = np.array([outputs.values for outputs, _ in map(self._run_in_folder, rows, seeds)])
        values = values.reshape(len(rows), len(self.outputs))
        return values[:, 0] if len(self.outputs) == 1 else values

    def _rows(self, X: Data) -> Floats:
        """A category must be one that has a label. Other values may lie outside their support."""
        if self._distribution is None:
            return as_rows("X", X, self.names)
        return self._distribution.rows(X) if self._labels else self._distribution.numbers(X)

    def _renewed(self, inputs: Inputs | None) -> Command:
        """The same command with its files as they are now, once checked against these inputs."""
        if inputs is not None and inputs.names != self.names:
            raise SohplsError("inputs must have the Command's names, in the same order.")
        if inputs is not None and _labels_by_value(joint_distribution(inputs)) != self._labels:
            raise SohplsError("Give the Command these same inputs, so that it knows their labels.")
        renewed = Command(inputs=self._inputs, base=self._home, **self._given)
        if inputs is not None:
            renewed._distribution = joint_distribution(inputs)
            renewed._check_formats(inputs.sample(_FORMAT_TRIALS, seed=0))
        return renewed

    def _check_formats(self, rows: Floats) -> None:
        for name, values in zip(self.names, rows.T, strict=True):
            for style in self._formats.get(name, set()) - {""} if len(rows) > 1 else ():
                check_format(name, style, values)

    def _as_given(self, rows: Floats) -> Floats:
        """The rows as the solver gets them, where an input has one format that is not d."""
        rows = rows.copy()
        for j, name in enumerate(self.names):
            style, *others = self._formats.get(name, {""})
            if style and not others and not style.endswith("d"):
                written = as_written(rows[:, j], style)
                keep = (
                    outside(self._distribution.marginals[j], written)
                    if self._distribution
                    else False
                )
                rows[:, j] = np.where(keep, rows[:, j], written)
        return rows

    def _references(self) -> tuple[set[str], set[Path]]:
        """The words that may name the command's files, and the folder in which to look."""
        words = [argument.text for argument in self._arguments]
        texts = [" ".join(words), *(template.text for template in self._templates.values())]
        programs = filter(None, map(shutil.which, words_in_text(texts[0])))
        copied = (str(member) for path in self._files for member in _members(path))
        return {*words, *programs, *copied}.union(*map(words_in_text, texts)), {self._home}

    def _run_in_folder(self, row: Floats, seed: int) -> tuple[RunOutputs, str]:
        values = dict(zip(self.names, row.tolist(), strict=True))
        try:
            folder = new_run_folder(self._folder, row)
            for path in self._files:
                (shutil.copytree if path.is_dir() else shutil.copy)(path, folder / path.name)
            for name, template in self._templates.items():
                (folder / name).write_bytes(template.fill(values).encode(errors="surrogateescape"))
                (folder / name).chmod((folder / name).stat().st_mode | self._execute_bits[name])
            return self._solve(values, folder, seed), folder.name
        except OSError as error:
            raise RunFailedError(f"Cannot set up a run's folder: {error}.", Fault.MACHINE) from None

    def _solve(self, values: dict[str, float], folder: Path, seed: int) -> RunOutputs:
        try:
            try:
                self._execute([argument.fill(values) for argument in self._arguments], folder, seed)
            finally:
                check_room(folder)
            results = [readout.read(folder) for readout in self._readouts.values()]
            if all(map(math.isnan, results)):
                files = listing(dict.fromkeys(readout.file for readout in self._readouts.values()))
                raise RunFailedError(f"What the run wrote in {files} is not a finite number.")
            return RunOutputs(np.array(results), tuple((name, None) for name in self.outputs))
        except RunFailedError as error:
            paths = [path for name in (STDOUT, STDERR) if (path := folder / name).exists()]
            tails = [tail_of(path, _LOG_BYTES).decode(errors="replace").strip() for path in paths]
            printed = "\n".join(filter(None, tails))
            last = f" Its last line: {printed.splitlines()[-1][:200]!r}." if printed else ""
            error.args, error.folder = (f"{error}{last} See {folder}\n{printed}",), folder.name
            raise

    def _execute(self, arguments: list[str], folder: Path, seed: int) -> None:
        # Windows looks for a relative program in this process's folder, and not in the child's.
        if not self._shell and (program := shutil.which(folder / arguments[0])):
            arguments = [str(program), *arguments[1:]]
        with (folder / STDOUT).open("wb") as out, (folder / STDERR).open("wb") as err:
            try:
                process = subprocess.Popen(
                    arguments[0] if self._shell else arguments,
                    shell=self._shell,
                    cwd=folder,
                    env=os.environ | {"PWD": str(folder), "SOHPLS_SEED": str(seed)},
                    stdin=subprocess.DEVNULL,
                    stdout=out,
                    stderr=err,
                    **APART,
                )
            except OSError as error:
                raise RunFailedError(f"Cannot start {arguments[0]!r}: {error.strerror}.") from None
        group = ProcessGroup(process.pid)
        try:
            if code := process.wait(self._timeout):
                raise RunFailedError(f"The command {exit_reason(code)}.")
        except subprocess.TimeoutExpired:
            raise RunFailedError(out_of_time(self._timeout)) from None
        finally:
            group.kill()
            process.wait()


def _labels_by_value(distribution: JointDistribution | None) -> Labels:
    if distribution is None:
        return {}
    return {
        distribution.names[j]: dict(
            zip(marginal.values.tolist(), map(str, marginal.labels), strict=True)
        )
        for j, marginal in distribution.categories.items()
    }


def _split(line: str, windows: bool) -> list[str]:
    """Split a line. On Windows a backslash is no escape, and a quote may start in mid-word."""
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if windows:
        lexer.escape, lexer.quotes = "", '"'
    return list(lexer)


def _paths(name: str, given: Any) -> list[PathLike]:
    listed = given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(path, str | os.PathLike) for path in listed):
        raise SohplsError(f"{name} must be a list of paths, but it is {given!r}.")
    for file_name, count in Counter(path.name for path in set(map(Path, listed))).items():
        if count > 1:
            raise SohplsError(
                f"Two {name} are named {file_name}, but a run's folder can hold only one."
            )
    return list(listed)


def _words(command: Any, shell: bool) -> list[str]:
    if shell:
        return [typed("With shell, command", command, str, "one line of text")]
    if isinstance(command, str):
        try:
            command = _split(command, os.name == "nt")
        except ValueError as error:
            raise SohplsError(f"command cannot be split into arguments: {error}.") from None
        if operators := [
            word for word in command if word in ("|", "<", ">", ">>", "&&", ";", "2>&1")
        ]:
            raise SohplsError(
                f"command uses {operators[0]!r}, which needs a shell. Set shell to true."
            )
    if not isinstance(command, list | tuple) or not command:
        raise SohplsError(
            f"command must be a list of arguments or a line of text, not {command!r}."
        )
    return [str(word) for word in command]


def _local_programs(words: list[str], home: Path, copied: set[str]) -> dict[int, Path]:
    """The program, or the script that it is given, where that is a file beside the study."""
    candidates = words[: 2 if words[1:] and words[1].lower().endswith(SCRIPTS) else 1]
    return {
        place: home / word
        for place, word in enumerate(candidates)
        if Path(word).name not in copied
        and (place or not Path(word).is_absolute())
        and os.path.isfile(home / word)
    }


def _members(path: Path) -> list[Path]:
    return sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]


def _content_digest(path: Path) -> list[str]:
    return [hashlib.sha256(read_bytes(member)).hexdigest() for member in _members(path)]
