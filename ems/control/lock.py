"""Keeps two daemons on one machine from commanding the same inverter."""

import hashlib
import os
import socket
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from drivers.devices import addresses
from ems.config.wiring import Wiring
from ems.errors import InputError


@contextmanager
def sole_controller(wiring: Wiring) -> Iterator[None]:
    """An abstract socket dies with its process and is seen through any sandbox's private folders.

    Only Linux has them. Elsewhere the store's lock is the only guard.
    """
    with ExitStack() as held:
        for place, inverter in _places(wiring).items() if sys.platform == "linux" else ():
            token = held.enter_context(socket.socket(socket.AF_UNIX))
            try:
                token.bind(f"\0pagoda-ems/{hashlib.sha256(place.encode()).hexdigest()}")
            except OSError:
                raise InputError(
                    f"another daemon already controls {inverter}; stop it first"
                ) from None
        yield


def _places(wiring: Wiring) -> dict[str, str]:
    """Every way to an inverter, in one spelling, with its name for a message."""
    places = {}
    for unit in wiring.units:
        spec = wiring.specs[unit.inverter]
        for address in addresses(spec):
            host = "127.0.0.1" if address.host == "localhost" else address.host
            place = (host, address.port, address.path and os.path.realpath(address.path), spec.unit)
            places[repr(place)] = f"{unit.inverter} at {address}"
    return places
