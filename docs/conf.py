"""Sphinx's settings. The reference is generated from the docstrings of the public names."""

import inspect
import shutil
from pathlib import Path
from types import ModuleType
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

import sohpls

project = html_title = "sohpls"
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
html_theme, html_math_renderer, html_show_copyright = "furo", "mathml", False
default_role, autodoc_typehints = "py:obj", "none"
numpydoc_show_class_members = autosummary_generate = False

# Each section's title, and the layers whose public names it lists.
_SECTIONS = {
    "Inputs": ("_distributions", "_study", "_tables"),
    "Surrogates": ("_estimators", "_surrogates", "_validation"),
    "Sensitivity": ("_sensitivity",),
    "Failure": ("_reliability", "_active_learning"),
    "Running a simulator": ("_running",),
    "Reports and plots": ("_report",),
    "Errors and diagnostics": ("_base", "_diagnostics"),
    "Design optimisation": ("_optimization",),
    "Test problems": ("cases",),
}


def _public(module: ModuleType) -> dict[str, Any]:
    found = {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    return {name: value for name, value in found.items() if not inspect.ismodule(value)}


def _page(name: str, value: Any) -> str:
    lines = [name, "=" * len(name), ""]
    if not inspect.isclass(value):
        return "\n".join([*lines, f".. autofunction:: {name}", ""])
    # A member of a public base class stands once, on the page of that class.
    public = [base for base in value.__mro__[1:] if base is getattr(sohpls, base.__name__, None)]
    members = [
        key
        for key, member in inspect.getmembers(value)
        if (key[0] != "_" or key == "__call__")
        and not any(hasattr(base, key) for base in (*public, dict, tuple, Exception))
        and (isinstance(member, property) or inspect.isroutine(member))
    ]
    constructed = "Parameters\n" in value.__doc__
    lines.append(f".. autoclass:: {name}{'' if constructed else '()'}")
    lines += [f"   :members: {', '.join(members)}", "   :inherited-members:"] if members else []
    lines += (
        ["", f"   It also has every member of `sohpls.{public[0].__name__}`."] if public else []
    )
    return "\n".join([*lines, ""])


def _write_reference(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    public = _public(sohpls) | _public(sohpls.plot) | _public(sohpls.cases)
    del public["sohpls.cases.Case"]  # it is sohpls.Case
    index = ["Python reference", "================", ""]
    index += [
        "These names keep working in later releases. Those with an underscore are private.",
        "",
    ]
    for title, layers in _SECTIONS.items():
        names = [name for name, own in public.items() if own.__module__.split(".")[1] in layers]
        index += [
            title,
            "-" * len(title),
            "",
            ".. autosummary::",
            "   :nosignatures:",
            "   :toctree:",
            "",
        ]
        index += [*(f"   {name}" for name in names), ""]
    (folder / "index.rst").write_text("\n".join(index), "utf-8")
    for name, value in public.items():
        (folder / f"{name}.rst").write_text(_page(name, value), "utf-8")


def _as_mathml(writer: Any, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, so the site needs no script and works offline."""
    if isinstance(node, nodes.math_block):
        block = convert(node.astext(), display="block")
        writer.body.append(f'<div style="overflow-x: auto; margin: 1em 0">{block}</div>')
    else:
        writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (_as_mathml, None), (_as_mathml, None))
    _write_reference(Path(app.srcdir) / "reference")
