"""The layers meet at typed interfaces. import-linter checks their order."""

import ast
import inspect
import re
import tomllib
from collections import defaultdict
from pathlib import Path
from typing import Any

import sohpls

PACKAGE = Path(sohpls.__file__).parent


def test_no_layer_reaches_through_another_s_underscores():
    defined, used = defaultdict(set), defaultdict(set)
    for path in PACKAGE.rglob("*.py"):
        layer = path.relative_to(PACKAGE).parts[0]
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.FunctionDef):
                defined[node.name].add(layer)
            elif isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
                defined[node.target.id].add(layer)
            elif isinstance(node, ast.Attribute):
                (defined if isinstance(node.ctx, ast.Store) else used)[node.attr].add(layer)
    private = [name for name in defined if name[0] == "_" and name[:2] != "__"]
    assert len(private) > 100
    assert {name: used[name] for name in private if used[name] - defined[name]} == {}


def texts_in(layers):
    paths = [path for layer in layers for path in (PACKAGE / layer).rglob("*.py")]
    nodes = [node for path in paths for node in ast.walk(ast.parse(path.read_text("utf-8")))]
    return {node.value for node in nodes if isinstance(getattr(node, "value", None), str)}


def test_no_lower_layer_knows_the_command_line_s_words():
    layers = {path.name for path in PACKAGE.glob("_[a-z]*")} - {"_cli"}
    texts = texts_in(layers)
    assert [text for text in texts if re.search(r"(^|\s)--[a-z]+(\s|-|$)", text)] == []
    phrases = tomllib.loads((PACKAGE / "_cli" / "phrases.toml").read_text("utf-8"))
    assert set(phrases) <= texts


def public_functions():
    owners = [getattr(sohpls, name) for name in sohpls.__all__]
    members = [
        member
        for owner in owners
        if inspect.isclass(owner) or inspect.ismodule(owner)
        for name, member in inspect.getmembers(owner)
        if name[0] != "_" or name in ("__init__", "__call__")
    ]
    return list(filter(inspect.isfunction, [getattr(m, "fget", m) for m in owners + members]))


def test_no_public_signature_says_any():
    vague = {f.__name__ for f in public_functions() if {Any, "Any"} & {*f.__annotations__.values()}}
    assert vague == {"get_metadata_routing", "set_params", "plot"}  # scikit-learn's and SALib's own


def test_help_shows_type_aliases_by_their_names():
    signatures = {f.__qualname__: str(inspect.signature(f)) for f in public_functions()}
    assert "X: 'Data', y: 'Data'" in signatures["fit"]
    assert [name for name, text in signatures.items() if "_SupportsArray" in text] == []
