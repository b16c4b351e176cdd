"""Text with placeholders such as {{E}} or {{E:.6e}}, which receive numbers or stated labels."""

import os
import re
import shlex
from collections.abc import Mapping, Sequence
from unicodedata import normalize

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError
from sohpls._base.text import listing

_PLACEHOLDER = re.compile(r"\{\{([^{}\n]+)\}\}")
# No fill character is allowed, so a format cannot bring in anything but a number and spaces.
_FORMAT = re.compile(r"[<>]?[+ ]?0?[0-9]{0,2}(\.[0-9]{1,2})?[eEfFgG]|[0-9]{0,2}d")
_PLAIN_WORD = re.compile(r"[\w.+-]+")
# After one of these, how a shell reads a quote no longer follows from the quotes before it.
_NESTING = re.compile(r"[`\\#]|\$[({']|<<")
# Rounding errors may be this share of an input's standard deviation, which is 1% of its variance.
# Those of a fixed input may be 1% of its value.
_MOST_ROUNDING = 0.1

# For each categorical input, the label of each of its values.
Labels = Mapping[str, Mapping[float, str]]


class Template:
    """Text with placeholders. In a line for the `shell`, a label is quoted to stay one word."""

    def __init__(
        self, text: str, names: Sequence[str], labels: Labels, shell: bool = False
    ) -> None:
        self.text = text
        # By its place in the text: a placeholder's input, its format, and what its values become.
        self._fields: dict[int, tuple[str, str, Mapping[float, str]]] = {}
        # An editor may spell an accented letter in two ways.
        known = {normalize("NFC", name).strip(): name for name in names}
        for match in _PLACEHOLDER.finditer(text):
            written = normalize("NFC", match[1]).strip()
            name, _, style = (written, "", "") if written in known else written.rpartition(":")
            if name.strip() not in known or (style and not _FORMAT.fullmatch(style)):
                raise SohplsError(
                    f"{match[0]} must be an input's name, perhaps with a format as in "
                    f"{{{{name:.6e}}}}. The inputs are {listing(names)}."
                )
            name = known[name.strip()]
            words = {} if style else labels.get(name, {})
            if shell:
                before = _PLACEHOLDER.sub("", text[: match.start()])
                words = {value: _quoted(label, before) for value, label in words.items()}
            self._fields[match.start()] = name, style, words

    @property
    def formats(self) -> set[tuple[str, str]]:
        """Each placeholder's input and format."""
        return {(name, style) for name, style, _ in self._fields.values()}

    def fill(self, values: Mapping[str, float]) -> str:
        def written(match: re.Match[str]) -> str:
            name, style, words = self._fields[match.start()]
            if words:
                return words[min(words, key=lambda value: abs(value - values[name]))]
            return _formatted(values[name], style)

        return _PLACEHOLDER.sub(written, self.text)


def _formatted(value: float, style: str) -> str:
    return format(round(value) if style.endswith("d") else value, style)


def as_written(values: Floats, style: str) -> Floats:
    return np.array([float(_formatted(value, style)) for value in values.tolist()])


def check_format(name: str, style: str, values: Floats) -> None:
    """Refuses a format that rounds the input away. The format d is meant to round."""
    written = as_written(values, style)
    errors, varies = written - values, np.ptp(values) > 0
    scale = values.std() * _MOST_ROUNDING if varies else abs(values[0]) * _MOST_ROUNDING**2
    lost = np.ptp(written) == 0 and (varies or written[0] == 0 != values[0])
    if lost or (not style.endswith("d") and np.sqrt(np.mean(errors**2)) > scale):
        worst = np.abs(errors).argmax()
        raise SohplsError(
            f"The format in {{{{{name}:{style}}}}} rounds the input too coarsely: "
            f"{values[worst]:g} becomes {written[worst]:g}. Give it more digits."
        )


def _quoted(label: str, before: str) -> str:
    if _PLAIN_WORD.fullmatch(label):
        return label
    if os.name == "nt" or _NESTING.search(before):
        raise SohplsError(
            f"The label {label!r} cannot be quoted safely at its place in this shell line. Put its "
            "placeholder in a template, or give the command as a list and without shell."
        )
    quote = ""
    for mark in re.findall("['\"]", before):
        quote = "" if mark == quote else quote or mark
    # An open quote is closed, and opened again after the label.
    return f"{quote}{shlex.quote(label)}{quote}"
