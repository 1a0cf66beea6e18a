"""Resets an inverter that has tripped, a few times a day at most."""

from math import inf

from drivers.spec import DeviceError
from ems.live.alarms import Alarms
from ems.live.cycle.polling.polled_device import PolledDevice
from ems.live.cycle.units.start_sequence import cause_of_stop
from ems.live.saved_state import numbers, restore
from ems.live.store import Store
from ems.site import Site

_DAY_S = 86400.0
TAKES_S = 30.0  # the longest that an operator's reset may take to end a trip


class TripResets:
    """Only the inverter is ever reset: a BMS trips for reasons that a person should see."""

    def __init__(
        self, site: Site, inverter: PolledDevice, bms: PolledDevice, store: Store, alarms: Alarms
    ) -> None:
        self._control, self._store, self._alarms = site.control, store, alarms
        self._inverter, self._bms, self._key = inverter, bms, f"trip_resets.{inverter.name}"
        self._ages_s = restore(store, alarms, self._key, numbers) or []
        self._tripped_s = self.by_hand_s = inf
        self.was_reset = False  # and has not run since

    def pass_time(self, elapsed_s: float) -> None:
        self._ages_s = [age_s + elapsed_s for age_s in self._ages_s if age_s < _DAY_S]

    def follow(self, now_s: float, tripped: bool) -> None:
        self._tripped_s = min(self._tripped_s, now_s) if tripped else inf
        # A reset that came to nothing must not start the unit when someone clears it on site.
        if tripped and now_s - self.by_hand_s >= TAKES_S:
            self.by_hand_s, self.was_reset = inf, False

    def reset_due(self, now_s: float) -> bool:
        if now_s - self._tripped_s < self._control.trip_wait_s:
            return False
        inverter, bms = self._inverter.values, self._bms.fresh(now_s)
        return (
            len(self._ages_s) < self._control.trip_resets
            and not (inverter.get("local") or inverter.get("shutdown"))
            and bool(bms and not cause_of_stop(bms))
        )

    async def reset_by_hand(self, now_s: float) -> None:
        """It uses up none of the controller's own resets. Raises DeviceError."""
        self._tripped_s = self.by_hand_s = now_s
        await self._inverter.driver.reset_trip()
        self.was_reset = True

    async def reset(self, now_s: float) -> None:
        self._tripped_s, self.by_hand_s, self.was_reset = now_s, inf, True
        self._ages_s.append(0.0)
        self.save(urgent=True)
        name = self._inverter.name
        text = f"{name}: reset {len(self._ages_s)} of {self._control.trip_resets}"
        try:
            await self._inverter.driver.reset_trip()
        except DeviceError as error:
            text += f" failed: {error}"
        self._alarms.event("trip_reset", name, text)

    def save(self, urgent: bool) -> None:
        self._store.save(self._key, self._ages_s, urgent)
