"""Results that print as text in a terminal, and draw as tables in a notebook."""

from abc import ABC, abstractmethod

from sohpls._base import markup, text
from sohpls._base.text import Cells

# Sentences and tables that belong together.
Paragraph = list[str | Cells]


class Displayed(ABC):
    @abstractmethod
    def _paragraphs(self) -> list[Paragraph]: ...

    def __repr__(self) -> str:
        return as_text(paragraphs_of(self))

    def _repr_html_(self) -> str:
        pieces = (
            markup.element("p", piece) if isinstance(piece, str) else markup.table(*piece)
            for paragraph in paragraphs_of(self)
            for piece in paragraph
        )
        # Jupyter would read what stands between two dollar signs as mathematics.
        return str(markup.element("div", *pieces, kind="tex2jax_ignore mathjax_ignore"))


def paragraphs_of(result: Displayed) -> list[Paragraph]:
    return _filled(result._paragraphs())


def _filled(paragraphs: list[Paragraph]) -> list[Paragraph]:
    """The paragraphs without their empty sentences and tables."""
    kept = (
        [piece for piece in paragraph if (piece if isinstance(piece, str) else piece[1])]
        for paragraph in paragraphs
    )
    return [paragraph for paragraph in kept if paragraph]


def as_text(paragraphs: list[Paragraph]) -> str:
    return "\n\n".join(
        "\n".join(piece if isinstance(piece, str) else text.table(*piece) for piece in paragraph)
        for paragraph in _filled(paragraphs)
    )
