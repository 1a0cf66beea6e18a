"""An operator's acknowledgement of an alarm, as HTTP and MQTT carry it."""

import json
from typing import Any

from ems.base.time_slots import stamp
from ems.live.alarms import Alarm
from ems.live.cycle.controller import Controller
from ems.live.orders.request import Refusal, printable

MOST_BYTES = 4096
TOO_LARGE = f"the body is over {MOST_BYTES} bytes; name one alarm"
_KEYS = ("kind", "subject", "since", "by")


class NoSuchAlarm(Refusal):
    def __init__(self, text: str) -> None:
        super().__init__("conflict", text)


def acknowledge(controller: Controller, body: bytes, source: str) -> dict[str, Any]:
    """Returns the alarm's report. Raises Refusal."""
    alarm, by = named_alarm(controller, body, source)
    if not alarm.acknowledged:
        alarm = controller.alarms.acknowledge(alarm.kind, alarm.subject, by)
        data = {"kind": alarm.kind, "subject": alarm.subject, "since": stamp(alarm.since_s)}
        controller.orders.audit.operator("acknowledge", by, alarm.text, data)
    return alarm.report()


def named_alarm(controller: Controller, body: bytes, source: str) -> tuple[Alarm, str]:
    """The active alarm that a body names, and who has sent it. Raises Refusal."""
    given = _parse(body)
    kind, subject = given["kind"], given.get("subject", "")
    alarm = controller.alarms.active.get((kind, subject))
    if alarm is None:
        asked = f"the kind {kind[:60]!r} and the subject {subject[:60]!r}"
        raise NoSuchAlarm(f"no active alarm has {asked}; it may have cleared")
    since = stamp(alarm.since_s)
    if given.get("since", since) != since:
        raise NoSuchAlarm(f"since: the alarm that is active now was raised at {since}")
    name, _ = printable(given.get("by", ""), "")
    return alarm, f"{name} via {source}" if name else source


def _parse(body: bytes) -> dict[str, str]:
    if len(body) > MOST_BYTES:
        raise Refusal("too_large", TOO_LARGE)
    try:
        given = json.loads(body)
    except (ValueError, RecursionError):
        given = None
    if not isinstance(given, dict):
        raise Refusal("invalid", 'the body is no JSON object; send {"kind": TEXT, "subject": TEXT}')
    for key, value in given.items():
        if key not in _KEYS:
            name = ascii(key[:40])[1:-1]
            raise Refusal("invalid", f"{name}: unknown key; use {', '.join(_KEYS)}")
        if not isinstance(value, str):
            raise Refusal("invalid", f"{key}: must be text")
    if "kind" not in given:
        raise Refusal("invalid", "kind: is missing; take it from the list of alarms")
    return given
