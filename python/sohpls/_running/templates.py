"""Text with placeholders such as {{E}} or {{E:.6e}}, which only ever receive numbers."""

import re
from collections.abc import Mapping, Sequence
from unicodedata import normalize

from sohpls._errors import SohplsError
from sohpls._text import listing

_PLACEHOLDER = re.compile(r"\{\{([^{}\n]+)\}\}")
# No fill character is allowed, so a format cannot bring in anything but a number and spaces.
_FORMAT = re.compile(r"[<>]?[+ ]?0?[0-9]{0,2}(\.[0-9]{1,2})?[eEfFgG]|[0-9]{0,2}d")


class Template:
    def __init__(self, text: str, names: Sequence[str]) -> None:
        self.text = text
        self._fields: dict[str, tuple[str, str]] = {}
        # An editor may spell an accented letter in two ways.
        known = {normalize("NFC", name).strip(): name for name in names}
        for field in _PLACEHOLDER.findall(text):
            own = normalize("NFC", field).strip()
            name, _, style = (own, "", "") if own in known else own.rpartition(":")
            if name.strip() not in known or (style and not _FORMAT.fullmatch(style)):
                raise SohplsError(
                    f"{{{{{field}}}}} must be an input's name, perhaps with a format as in "
                    f"{{{{name:.6e}}}}. The inputs are {listing(names)}."
                )
            self._fields[field] = known[name.strip()], style

    @property
    def names(self) -> set[str]:
        return {name for name, _ in self._fields.values()}

    def fill(self, values: Mapping[str, float]) -> str:
        def number(match: re.Match[str]) -> str:
            name, style = self._fields[match[1]]
            return format(round(values[name]) if style.endswith("d") else values[name], style)

        return _PLACEHOLDER.sub(number, self.text)
