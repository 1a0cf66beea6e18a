"""Texts that stand in declarations, where they cannot be marked. `texts.declared` shows them."""

from collections.abc import Iterator

from strategies.registry import STRATEGIES


def _strategies() -> Iterator[str]:
    for each in STRATEGIES.values():
        yield from filter(None, (each.title, each.charging, each.discharging))


DECLARED = {"strategies": _strategies}
