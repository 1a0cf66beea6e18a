"""Alarms and events. Each is logged and stored when it changes, not while it lasts."""

import logging
from typing import Any, NamedTuple

from ems.control.clock import Clock
from ems.store import Store

log = logging.getLogger("ems")
_QUIET_S = 60.0


class Alarm(NamedTuple):
    kind: str
    subject: str  # a device or a strategy; may be empty
    text: str
    since_s: float


class Alarms:
    def __init__(self, clock: Clock, store: Store) -> None:
        self._clock, self._store = clock, store
        self.active: dict[tuple[str, str], Alarm] = {}
        self._logged_s: dict[tuple[str, str, str], float] = {}
        self._unlogged: dict[str, tuple[tuple[str, str, str], int, str]] = {}

    def set(self, kind: str, subject: str, text: str | None) -> None:
        """Raise an alarm with its text, or clear it with None."""
        known = self.active.get((kind, subject))
        if text is None:
            if known:
                del self.active[kind, subject]
                self._tell("cleared", known, logging.INFO)
        elif known is None:
            alarm = self.active[kind, subject] = Alarm(kind, subject, text, self._clock.utc_s())
            self._tell("alarm", alarm, logging.WARNING)
        elif known.text != text:
            self.active[kind, subject] = known._replace(text=text)

    def event(
        self,
        kind: str,
        name: str,
        text: str,
        data: dict[str, Any] | None = None,
        level: int = logging.INFO,
    ) -> None:
        self._store.event(self._clock.utc_s(), kind, name, text, data)
        # The store has them all; a flapping link must not fill the journal.
        line = (kind, name, text if kind == "state" else ""), level, text
        logged = self._log(*line)
        if kind in ("alarm", "cleared", "state"):
            topic = "state" if kind == "state" else name
            if logged:
                self._unlogged.pop(topic, None)
            else:
                self._unlogged[topic] = line

    def catch_up(self) -> None:
        """Log how a flapping has ended, or the journal's last word could be "cleared"."""
        for topic, line in list(self._unlogged.items()):
            if self._log(*line):
                del self._unlogged[topic]

    def _log(self, key: tuple[str, str, str], level: int, text: str) -> bool:
        now_s = self._clock.monotonic_s()
        if len(self._logged_s) > 1000:
            self._logged_s.clear()
        if key in self._logged_s and now_s - self._logged_s[key] < _QUIET_S:
            return False
        self._logged_s[key] = now_s
        log.log(level, "%s: %s", key[0], " ".join(text.split()))
        return True

    def _tell(self, kind: str, alarm: Alarm, level: int) -> None:
        name = f"{alarm.kind}:{alarm.subject}" if alarm.subject else alarm.kind
        self.event(kind, name, alarm.text, level=level)
