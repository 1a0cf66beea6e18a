"""Compiles the project's plain loops over arrays with numba. The backtest uses `native`."""

import hashlib
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.types.containers import BaseNamedTuple
from numba.extending import overload, overload_method

from ems.base.code_cache import cache_folder, say_compiling
from ems.base.own_packages import RENAMED

_Function = TypeVar("_Function", bound=Callable[..., Any])

_PACKAGES = ("ems", "strategies", "sim_plant")
_INLINED = {"error_model": "numpy", "forceinline": True}
_registered: set[object] = set()
_forms: dict[object, str] = {}


def has_compiled_form(function: object, source: str) -> None:
    """The file `source` tells numba what `function` means, so its body is not compiled."""
    _registered.add(function)
    _forms[function] = source


def compiled(function: _Function, classes: Sequence[Any] = (), **options: Any) -> _Function:
    """A cached, compiled `function` that may call any plain function of the project.

    `classes` are the NamedTuples that it makes or whose methods it calls.
    `options` go to `numba.njit`.
    """
    if numba.config.DISABLE_JIT:
        return function
    reached: set[FunctionType] = set()
    _reach(cast(FunctionType, function), reached)
    for cls in classes:
        for name, method in vars(cls).items():
            if name[0] != "_" and _is_ours(method):
                _reach(method, reached)
                _register_method(name)
    for each in reached - _registered:
        _register(each)
    dispatcher = numba.njit(**{"error_model": "numpy", "nogil": True, **options})(function)
    _cache(dispatcher, reached, sorted(each._fields for each in classes))
    return cast(_Function, dispatcher)


def _is_ours(value: object) -> bool:
    module = getattr(value, "__module__", None) or ""
    return isinstance(value, FunctionType) and module.partition(".")[0] in _PACKAGES


def _names(code: CodeType) -> set[str]:
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*map(_names, inner))


def _reach(function: FunctionType, reached: set[FunctionType]) -> None:
    if function not in reached:
        reached.add(function)
        names = _names(function.__code__)
        values = [function.__globals__.get(name) for name in names]
        modules = [vars(each) for each in values if isinstance(each, ModuleType)]
        values += [module.get(name) for module in modules for name in names]
        for value in filter(_is_ours, values):
            _reach(cast(FunctionType, value), reached)


def _register(function: FunctionType) -> None:
    _registered.add(function)
    overload(function, jit_options=_INLINED, strict=False)(lambda *args, **kwargs: function)


@cache  # once for each name
def _register_method(name: str) -> None:
    def resolve(self: Any, *args: Any) -> Any:
        method = getattr(self.instance_class, name, None)
        if method not in _registered:
            return None

        def call(self: Any, *args: Any) -> Any:
            return method(self, *args)  # type: ignore[misc]

        return call

    overload_method(BaseNamedTuple, name, jit_options=_INLINED)(resolve)


def _cache(dispatcher: Any, reached: set[FunctionType], fields: list[Any]) -> None:
    # Numba looks only at the outermost file, so the folder is named for all the sources.
    # Its index also holds the names of our classes, which differ if the packages are renamed.
    digest = hashlib.sha256(f"{numba.__version__} {fields} {RENAMED}".encode())
    sources = {__file__, *(each.__code__.co_filename for each in reached)}
    for source in sorted(sources | {_forms[each] for each in reached & _forms.keys()}):
        digest.update(Path(source).read_bytes())
    if folder := cache_folder(digest.hexdigest()[:20]):
        before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        dispatcher.enable_caching()
        numba.config.CACHE_DIR = before


class _Notice(event.Listener):  # type: ignore[misc]
    def on_start(self, _: object) -> None:
        say_compiling()

    def on_end(self, _: object) -> None:
        pass


event.register("numba:compile", _Notice())
