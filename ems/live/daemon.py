"""Puts the controller, its store and its interfaces together, and takes them down safely."""

import asyncio
import logging
import signal
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, closing, suppress

from drivers.devices import Devices
from ems.base.errors import InputError
from ems.live.clock import Clock, SimulatorClock, SystemClock
from ems.live.cycle.controller import Controller
from ems.live.cycle.timing import run_cycles
from ems.live.links.http.server import serve_http
from ems.live.links.iec104 import serve_iec104
from ems.live.links.modbus.server import serve_modbus
from ems.live.links.mqtt import serve_mqtt
from ems.live.links.systemd import serve_systemd
from ems.live.links.webhook import serve_webhook
from ems.live.planning.tasks import serve_planner
from ems.live.plant_lock import sole_controller
from ems.live.statements.curtailment_record import recording_curtailment
from ems.live.statements.day_record import recording_days
from ems.live.store import Store, StoreError
from ems.site import Site
from ems.site.wiring import wiring_of


async def run_daemon(
    site: Site,
    *,
    observing: bool = False,
    clock_at: tuple[str, int] | None = None,
    on_cycle: Callable[[Controller], None] | None = None,
    on_end: Callable[[Controller], Awaitable[None]] | None = None,
) -> Controller:
    """Run until SIGTERM, SIGINT or SIGHUP, or until the simulator at `clock_at` ends.

    After the simulator's end, the links stay open until `on_end` returns.
    """
    wiring = wiring_of(site, controlling=not observing)
    async with AsyncExitStack() as stack:
        if not observing:
            stack.enter_context(sole_controller(wiring))
        try:
            store = stack.enter_context(Store(site.store_path))
        except StoreError as error:
            raise InputError(str(error)) from None
        clock: Clock = SystemClock()
        if clock_at:
            clock = stack.enter_context(closing(await SimulatorClock.connect(*clock_at)))
        devices = stack.enter_context(closing(Devices(list(wiring.specs.values()))))
        controller = Controller(site, wiring, devices, clock, store, observing)
        if isinstance(clock, SimulatorClock):
            clock.on_inputs = controller.orders.simulate
            clock.on_inputs(clock.inputs)
        if on_cycle:
            controller.listeners.append(lambda: on_cycle(controller))
        stack.enter_context(recording_curtailment(controller))
        stack.enter_context(recording_days(controller))
        # MQTT comes after all that can refuse to start, or a failed start would use up orders.
        servers = (serve_http, serve_modbus, serve_iec104)
        for serve in (*servers, serve_planner, serve_webhook, serve_mqtt, serve_systemd):
            await stack.enter_async_context(serve(controller))
        scheme = "https" if site.http.cert_file else "http"
        logging.getLogger("ems").info("%s: %s://%s/", site.site.name, scheme, site.http.listen)

        try:
            ended = await _until_signal(run_cycles(controller))
        finally:
            await controller.stop()
        if ended and on_end:
            await _until_signal(on_end(controller))
    return controller


async def _until_signal(work: Awaitable[None]) -> bool:
    """Whether the work has ended by itself."""
    task = asyncio.ensure_future(work)
    numbers = [signal.SIGTERM, signal.SIGINT]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        numbers.append(signal.SIGHUP)  # a terminal that closes must not leave an order standing
    for number in numbers:
        asyncio.get_running_loop().add_signal_handler(number, task.cancel)
    with suppress(asyncio.CancelledError):
        await task
        return True
    return False
