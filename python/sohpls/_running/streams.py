"""A stream of random numbers for each run, which does not depend on where or when it is made."""

import gc
import hashlib
import random
import secrets
import sys
from collections.abc import Callable
from dataclasses import replace
from types import ModuleType
from typing import Any

import numpy as np

from sohpls._running.attempt import Attempt, Request, Simulator, attempt
from sohpls._running.modules import is_installed, users_modules

GENERATORS = (np.random.BitGenerator, np.random.RandomState, random.Random)
# The generators behind the functions of numpy.random and random.
GLOBAL_GENERATORS = vars(np.random.mtrand)["_rand"], vars(random)["_inst"]
# Many solvers take only a positive seed of 31 bits.
_LARGEST_SEED = 2**31 - 1


def stream_keys(seed: int | None) -> list[str]:
    """What decides a command's seeds, the model's own streams, and the two global ones."""
    if seed is None:
        return [secrets.token_hex(), "", *map(_peek, GLOBAL_GENERATORS)]
    return [f"{seed} {use}" for use in ("command", "own", "numpy", "random")]


class SeededModel:
    """Seeds generators before each run, from the run's inputs and each generator's first state."""

    def __init__(self, model: Simulator, keys: list[str], candidates: Callable[[], Any]) -> None:
        self._model, self._command_key, self._candidates = model, keys[0], candidates
        self._own_key, self._keys = keys[1], dict(zip(GLOBAL_GENERATORS, keys[2:], strict=True))
        self._states: dict[Any, Any] = {}
        self._module_count = 0

    def attempt(self, request: Request) -> Attempt:
        run = (request.row + 0.0).astype("<f8").tobytes() + str(request.replicate).encode()
        if hasattr(self._model, "_run_in_folder"):
            seed = int.from_bytes(_digest(self._command_key, run)) % _LARGEST_SEED + 1
            return attempt(self._model, request.row, seed)
        if self._module_count != len(sys.modules):  # a new module may have a generator
            self._module_count = len(sys.modules)
            for generator in _generators(self._candidates()) - self._states.keys():
                self._states[generator] = generator.__getstate__()
                self._keys.setdefault(generator, self._own_key + _peek(generator))
        seeds = [(generator, _digest(key, run)) for generator, key in self._keys.items()]
        for generator, digest in seeds:
            _seeded(generator, digest)
        made = attempt(self._model, request.row, 0)
        drew = any(
            _draw(generator) != _draw(_seeded(generator, digest)) for generator, digest in seeds
        )
        return replace(made, drew=True) if drew else made

    def restore(self) -> None:
        for generator, state in self._states.items():
            generator.__setstate__(state)


def advance(model: Simulator) -> None:
    """Moves the model's generators on by one draw, so that the next study gets other streams."""
    for generator in _generators(reachable_from(model)):
        _draw(generator)


def reachable_from(model: Simulator) -> list[Any]:
    """The objects that the model and the user's modules refer to, without libraries' globals."""
    found = dict[int, Any]()
    stack: list[Any] = [model, *map(vars, users_modules().values())]
    while stack:
        value = stack.pop()
        is_library = type(value) is dict and "__spec__" in value and is_installed(value)
        if not (id(value) in found or is_library or issubclass(type(value), ModuleType)):
            found[id(value)] = value
            if not issubclass(type(value), GENERATORS):
                stack += filter(gc.is_tracked, gc.get_referents(value))
    return list(found.values())


def _generators(objects: list[Any]) -> set[Any]:
    kinds = {kind for kind in set(map(type, objects)) if issubclass(kind, GENERATORS)}
    kinds.discard(random.SystemRandom)
    found = {*GLOBAL_GENERATORS, *(value for value in objects if type(value) in kinds)}
    # A RandomState is seeded as a whole, with the bit generator inside it.
    return found - {getattr(generator, "_bit_generator", None) for generator in found}


def _digest(key: str, run: bytes) -> bytes:
    return hashlib.sha256(key.encode() + run).digest()


def _draw(generator: Any) -> Any:
    raw = isinstance(generator, np.random.BitGenerator)
    return generator.random_raw() if raw else generator.random()


def _peek(generator: Any) -> str:
    state, drawn = generator.__getstate__(), _draw(generator)
    generator.__setstate__(state)
    return repr(drawn)


def _seeded(generator: Any, digest: bytes) -> Any:
    bits = getattr(generator, "_bit_generator", generator)
    if isinstance(generator, random.Random):
        generator.seed(int.from_bytes(digest))
    elif bits is not generator and type(bits) is np.random.MT19937:
        generator.seed(np.frombuffer(digest, "<u4"))
    else:
        bits.__setstate__(type(bits)(np.frombuffer(digest, "<u4")).__getstate__())
    return generator
