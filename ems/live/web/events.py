"""Stored events as sentences. Those of any release will do, and so will a damaged one."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any, NamedTuple

from ems.base.texts import Text, _, _n, joined
from ems.live.web.retelling import as_sentence, retold
from ems.live.web.terms import amount, moment, power, term

Data = Mapping[str, Any]

_STATES = {
    "starting": (_("The battery is starting."), ""),
    "running": (_("The battery is in operation, with no alarm."), "good"),
    "degraded": (_("The battery is in operation, with an alarm."), ""),
    "safe": (_("The battery is held at zero until its devices can be trusted again."), "bad"),
    "fault": (_("The battery is held at zero by a fault."), "bad"),
    "stopped": (_("The battery is stopped."), "warn"),
}
_TONES = {"alarm": "warn", "cleared": "good", "switching": "info", "trip_reset": "info"}
_OUTCOMES = {
    "accepted": _("was accepted"),
    "followed": _("is being followed"),
    "cut": _("is not followed in full"),
    "refused": _("was refused"),
}
_ENDS = {
    "expired": _("has run out"),
    "replaced": _("was replaced by a newer one"),
    "cancelled": _("was cancelled"),
    "restart": _("ended with a restart of the controller"),
}


class Told(NamedTuple):
    sentence: str
    note: str = ""
    tone: str = ""


def told(events: Iterable[Data], zone: str) -> list[dict[str, Any]]:
    rows = []
    for event in events:
        try:
            said = _event(event, zone)
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
            said = Told(event["text"])
        if said:
            rows.append({"time_s": event["time_s"], **said._asdict()})
    return rows


def order_name(order: Data) -> str:
    """Such as "Feed-in limit 30 %", from an order's report."""
    name, asked = order["input"], order.get("asked")
    if (order.get("reason") or "").startswith("it cancels"):
        resumes = name == "manual_kw" and not order["valid_until"]
        return _("Resume") if resumes else _("End of {order!l}", order=term(name))
    if asked is None:
        return term(name)
    if name != "manual_kw":
        return joined(" ", [term(name), amount(name, asked)])
    if asked == 0:
        return _("Stop")
    if asked < 0:
        return _("Charge manually at {power}", power=power(asked))
    return _("Discharge manually at {power}", power=power(asked))


def _event(event: Data, zone: str) -> Told | None:
    kind, data = event["kind"], event["data"]
    if kind == "state":
        sentence, tone = _STATES[event["name"]]
        return Told(sentence, tone=tone)
    if kind == "order":
        word = _action if "action" in data else _summary if "count" in data else _order
        return word(data, zone)
    sentence = as_sentence(retold(event["text"], zone))
    if kind == "alarm":
        sentence = _("Alarm: {sentence}", sentence=sentence)
    elif kind == "cleared":
        sentence = _("Cleared: {sentence}", sentence=sentence)
    return Told(sentence, tone=_TONES.get(kind, ""))


def why_stopped(by: str, reason: str, zone: str) -> str:
    """A person's reason stays as it was typed. Only the controller's own is worded anew."""
    return retold(reason, zone) if by in ("the daemon", "unknown") else reason


def _action(data: Data, zone: str) -> Told:
    action, by, reason = data["action"], retold(data["source"], zone), data["reason"]
    if action == "acknowledge":
        alarm = as_sentence(retold(reason, zone))
        return Told(_("An alarm was acknowledged by {by}.", by=by), alarm)
    if action == "reset":
        if data["outcome"] == "refused":
            why = retold(reason, zone)
            return Told(_("A reset by {by} was refused: {why}.", by=by, why=why), tone="bad")
        return Told(_("{name} was reset by {by}.", name=data["subject"], by=by), tone="info")
    sentence = {
        "stop": _("The battery was stopped by {by}.", by=by),
        "resume": _("The stop was lifted by {by}.", by=by),
    }[action]
    note = reason and _("Reason: {why}", why=why_stopped(data["source"], reason, zone))
    return Told(sentence, note, "warn" if action == "stop" else "good")


def _summary(data: Data, zone: str) -> Told:
    count, since = data["count"], _moment(data["since"], zone)
    if data["input"] == "access":
        sentence = _n(
            "{n} request has been turned away since {since}: {why}.",
            "{n} requests have been turned away since {since}: {why}.",
            count,
            since=since,
            why=retold(data["outcome"], zone),
        )
        return Told(sentence, tone="warn")
    values = {"order": term(data["input"]), "since": since}
    if data["outcome"] == "refused":
        sentence = _n(
            "{n} order “{order}” has been refused since {since}.",
            "{n} orders “{order}” have been refused since {since}.",
            count,
            **values,
        )
        return Told(sentence, tone="bad")
    return Told(
        _n(
            "{n} order “{order}” has been accepted since {since}.",
            "{n} orders “{order}” have been accepted since {since}.",
            count,
            **values,
        )
    )


def _order(data: Data, zone: str) -> Told | None:
    order, source = order_name(data), retold(data.get("by") or data["source"], zone)
    if "id" not in data:  # prices or a forecast that the controller has fetched
        sentence = _n(
            "{n} value of “{order}” came from {source}.",
            "{n} values of “{order}” came from {source}.",
            data["values"],
            order=order,
            source=source,
        )
        return Told(sentence)
    outcome, ended, until = data["outcome"], data.get("ended"), data["valid_until"]
    if data["input"] == "manual_kw" and outcome != "refused" and not until:
        return None  # a lasting stop or a resume, which has an entry of its own
    notes = [_("From {source}", source=source), data.get("why")]
    if ended in _ENDS:
        fate = _ENDS[ended]
    else:
        fate = _OUTCOMES[outcome]
        if data["reason"]:
            fate = Text("{fate}: {why}", fate=fate, why=retold(data["reason"], zone))
        if until and not ended:
            notes.insert(1, _("until {time}", time=_moment(until, zone)))
    tone = "" if ended in _ENDS else {"refused": "bad", "cut": "warn"}.get(outcome, "")
    sentence = _("The order “{order}” {fate}.", order=order, fate=fate)
    return Told(sentence, joined(" · ", notes), tone)


def _moment(stamp: str, zone: str) -> Text:
    return moment(datetime.fromisoformat(stamp).timestamp(), zone)
