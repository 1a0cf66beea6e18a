"""Keeps our `strategies`, `drivers` and `sim_plant` apart from a user's modules of those names.

A script's own folder comes first on Python's path. If a module there hides one of ours, ours are
loaded as `ems._strategies` and so on. Only our own modules' imports are led there, so the user's
`import strategies` still gives theirs.
"""

import builtins
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

_HOME = Path(__file__).parents[2]
_FILES = {name: _HOME / name / "__init__.py" for name in ("strategies", "drivers", "sim_plant")}


def _is_hidden(name: str) -> bool:
    try:
        origin = getattr(find_spec(name), "origin", None)
        return not (origin and _FILES[name].samefile(origin))
    except (ValueError, OSError):  # a module without a file has the name
        return True


RENAMED = all(map(Path.is_file, _FILES.values())) and any(map(_is_hidden, _FILES))


def rename_if_hidden() -> None:
    if RENAMED:
        sys.meta_path.insert(0, _Finder())


def _import(name: str, *arguments: Any, **keywords: Any) -> ModuleType:
    """It serves `from strategies... import`, the only way in which the project imports these."""
    own = name.partition(".")[0] in _FILES
    return builtins.__import__(f"ems._{name}" if own else name, *arguments, **keywords)


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": _import}
        super().exec_module(module)


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith("ems."):
            return None
        file = _FILES.get(name.removeprefix("ems._"))
        spec = spec_from_file_location(name, file) if file else PathFinder.find_spec(name, path)
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.loader.path)
        return spec
