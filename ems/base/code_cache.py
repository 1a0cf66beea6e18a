"""Where compiled code is kept from one run to the next."""

import os
import sys
from functools import cache
from pathlib import Path


def cache_folder(name: str) -> Path | None:
    """None if it cannot be written to. Every run then compiles, which is only slower."""
    try:
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        folder = home / "pagoda-ems" / name
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None


@cache  # once is enough
def say_compiling() -> None:
    print("Compiling; later runs start at once.", file=sys.stderr, flush=True)
