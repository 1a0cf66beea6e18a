"""Alarms and events. Each is logged and stored when it changes, not while it lasts."""

import logging
from collections.abc import Callable
from typing import Any, NamedTuple

from ems.base.time_slots import stamp
from ems.live.alarms.kinds import SEVERITIES, kind_of
from ems.live.clock import Clock
from ems.live.store import Store

log = logging.getLogger("ems")
_QUIET_S = 60.0
RETURN_S = 300.0  # after a restart, an alarm that returns within this is the one from before
_SAVED = "alarms"


class Acknowledgement(NamedTuple):
    by: str
    at_s: float


class Alarm(NamedTuple):
    kind: str
    subject: str  # a device or a strategy; may be empty
    text: str
    since_s: float
    acknowledged: Acknowledgement | None = None

    @property
    def name(self) -> str:
        return f"{self.kind}:{self.subject}" if self.subject else self.kind

    def report(self) -> dict[str, Any]:
        seen, kind = self.acknowledged, kind_of(self.kind)
        return {
            "kind": self.kind,
            "subject": self.subject,
            "text": self.text,
            "since": stamp(self.since_s),
            "severity": kind.severity,
            "next_step": kind.next_step,
            "acknowledged": seen and {"by": seen.by, "at": stamp(seen.at_s)},
        }


class Alarms:
    def __init__(self, clock: Clock, store: Store) -> None:
        self._clock, self._store = clock, store
        self.active: dict[tuple[str, str], Alarm] = {}
        # They hear "raised", "cleared" or "acknowledged" within the cycle, so they only queue.
        self.listeners: list[Callable[[str, Alarm], None]] = []
        self._logged_s: dict[tuple[str, str, str], float] = {}
        self._unlogged: dict[str, tuple[tuple[str, str, str], int, str]] = {}
        self._before_restart: dict[tuple[str, str], Alarm] = {}
        self._return_by_s = clock.monotonic_s() + RETURN_S
        try:
            alarms = [_read(*each) for each in store.state.get(_SAVED, [])]
            self._before_restart = {(each.kind, each.subject): each for each in alarms}
        except (ValueError, TypeError, OverflowError, OSError):
            store.save(f"{_SAVED}.unreadable", store.state[_SAVED], urgent=True)
            text = "the saved alarms were set aside; acknowledge them again"
            self.set("store_recovered", _SAVED, text)

    def set(self, kind: str, subject: str, text: str | None) -> None:
        """Raise an alarm with its text, or clear it with None."""
        known = self.active.get((kind, subject))
        if text is None:
            if known:
                del self.active[kind, subject]
                self.event("cleared", known.name, known.text)
                self._changed("cleared", known)
        elif known is None:
            alarm = Alarm(kind, subject, text, self._clock.utc_s())
            earlier = self._before_restart.pop((kind, subject), None)
            if earlier and earlier.acknowledged:
                alarm = earlier._replace(text=text)
            self.active[kind, subject] = alarm
            self.event("alarm", alarm.name, text, level=logging.WARNING)
            self._changed("raised", alarm)
        elif known.text != text:
            self.active[kind, subject] = known._replace(text=text)

    def acknowledge(self, kind: str, subject: str, by: str) -> Alarm:
        """Mark an active alarm as seen by a person. It stays active."""
        seen = Acknowledgement(by, self._clock.utc_s())
        alarm = self.active[kind, subject] = self.active[kind, subject]._replace(acknowledged=seen)
        self._changed("acknowledged", alarm)
        return alarm

    def reports(self) -> list[dict[str, Any]]:
        """The worst first, and among equals in the order of their raising."""
        reports = [alarm.report() for alarm in self.active.values()]
        return sorted(reports, key=lambda report: SEVERITIES.index(report["severity"]))

    def event(
        self,
        kind: str,
        name: str,
        text: str,
        data: dict[str, Any] | None = None,
        level: int = logging.INFO,
        apart: bool = False,
    ) -> None:
        """With `apart`, it is logged even if one of the same name has just been."""
        self._store.event(self._clock.utc_s(), kind, name, text, data)
        # The store has them all; a flapping link must not fill the journal.
        line = (kind, name, text if apart or kind == "state" else ""), level, text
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
        # Most alarms take some cycles to be confirmed, so their absence at first says nothing.
        while self._before_restart and self._clock.monotonic_s() >= self._return_by_s:
            _, alarm = self._before_restart.popitem()
            text = f"not raised again since the restart: {alarm.text}"
            self._changed("cleared", alarm._replace(text=text))

    def _log(self, key: tuple[str, str, str], level: int, text: str) -> bool:
        now_s = self._clock.monotonic_s()
        if len(self._logged_s) > 1000:
            self._logged_s.clear()
        if key in self._logged_s and now_s - self._logged_s[key] < _QUIET_S:
            return False
        self._logged_s[key] = now_s
        log.log(level, "%s: %s", key[0], " ".join(text.split()))
        return True

    def _changed(self, change: str, alarm: Alarm) -> None:
        alarms = [*self.active.values(), *self._before_restart.values()]
        saved = [[*each[:4], *(each.acknowledged or ())] for each in alarms]
        self._store.save(_SAVED, saved, urgent=alarm.acknowledged is not None)
        for listener in self.listeners:
            try:
                listener(change, alarm)
            except Exception:  # it must not end the control, and an alarm about it would loop
                log.exception("could not tell of the alarm %s", alarm.name)


def _read(kind: Any, subject: Any, text: Any, since_s: Any, *seen: Any) -> Alarm:
    acknowledged = Acknowledgement(*seen) if seen else None
    if not all(isinstance(each, str) for each in (kind, subject, text, *seen[:1])):
        raise TypeError("it holds something other than text")
    alarm = Alarm(kind, subject, text, since_s, acknowledged)
    alarm.report()  # its times must be times
    return alarm
