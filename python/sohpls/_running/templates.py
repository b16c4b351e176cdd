"""Text with placeholders such as {{E}} or {{E:.6e}}, which receive numbers or stated labels."""

import os
import re
import shlex
from collections.abc import Mapping, Sequence
from unicodedata import normalize

from sohpls._base.errors import SohplsError
from sohpls._base.text import listing

_PLACEHOLDER = re.compile(r"\{\{([^{}\n]+)\}\}")
# No fill character is allowed, so a format cannot bring in anything but a number and spaces.
_FORMAT = re.compile(r"[<>]?[+ ]?0?[0-9]{0,2}(\.[0-9]{1,2})?[eEfFgG]|[0-9]{0,2}d")
_PLAIN_WORD = re.compile(r"[\w.+-]+")
# After one of these, how a shell reads a quote no longer follows from the quotes before it.
_NESTING = re.compile(r"[`\\#]|\$[({']|<<")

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
            own = normalize("NFC", match[1]).strip()
            name, _, style = (own, "", "") if own in known else own.rpartition(":")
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
    def names(self) -> set[str]:
        return {name for name, _, _ in self._fields.values()}

    def fill(self, values: Mapping[str, float]) -> str:
        def written(match: re.Match[str]) -> str:
            name, style, words = self._fields[match.start()]
            if words:
                return words[min(words, key=lambda value: abs(value - values[name]))]
            return format(round(values[name]) if style.endswith("d") else values[name], style)

        return _PLACEHOLDER.sub(written, self.text)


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
