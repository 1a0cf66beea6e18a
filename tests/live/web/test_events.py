"""Events read as sentences, in both languages."""

import json
import re
from pathlib import Path

from ems.base.texts import translated
from ems.live.web.events import told
from tests.live.links.links import bearer, served
from tests.promises.stored import reopened

RELEASED = Path(__file__).parents[2] / "promises/records/0.1.0"
FIELD_NAME = re.compile(r"[a-z]_[a-z]|->|\d{4}-\d\d-\d\dT|\bNone\b")
ENGLISH = re.compile(r"\b(the|is|has|of|from|by|its|and|with|until)\b", re.IGNORECASE)


async def sentences(client, language):
    reply = await client.get("/page/events", headers={"X-Page-Language": language})
    return [(each["sentence"], each["note"]) for each in reversed((await reply.json())["events"])]


async def test_the_events_of_a_released_store_read_as_sentences(tmp_path):
    setting = json.loads((RELEASED / "store.json").read_text())["setting"]
    async with reopened(tmp_path, (RELEASED / "store.sql").read_text(), setting) as rig:
        stored = rig.store.events(1000)
    events = told(stored, "Europe/Berlin")
    assert len(events) == len(stored) > 25
    for english, german in zip(events, translated(events, "de"), strict=True):
        for said in (english, german):
            assert said["sentence"].endswith(".")
            assert not FIELD_NAME.search(said["sentence"] + said["note"]), said
        assert not ENGLISH.search(f"{german['sentence']} {german['note']}"), german
    assert "The order “Charge manually at 900 kW” was accepted." in [x["sentence"] for x in events]


async def test_a_stop_and_the_orders_around_it_are_told_once_each(tmp_path):
    async with served(tmp_path) as (rig, client):
        for path, body in (
            ("limit", {"id": "a", "limit_pct": 62.5, "valid_until": "2019-06-01T11:00:05Z"}),
            ("stop", {"by": "Ana", "reason": "the battery is full"}),
            ("manual", {"id": "b", "power_kw": 1500, "valid_until": "2019-06-01T12:00:00Z"}),
        ):
            await client.post(f"/api/v1/{path}", json=body, headers=bearer())
        await rig.run(3)
        english, german = await sentences(client, "en"), await sentences(client, "de")
        plain = await client.get("/api/v1/events", headers={"Accept-Language": "de"})
        assert "starting -> running" in [each["text"] for each in (await plain.json())["events"]]
    assert [sentence for sentence, _ in english] == [
        "The battery is in operation, with no alarm.",
        "The order “Feed-in limit 62.5\xa0%” was accepted.",
        "The battery was stopped by Ana (HTTP, 127.0.0.1).",
        "The battery is stopped.",
        "The order “Manual power” was refused: the battery is stopped; resume it first.",
        "The order “Feed-in limit 62.5\xa0%” is being followed.",
        "The order “Feed-in limit 62.5\xa0%” has run out.",
    ]
    assert german[1:3] == [
        (
            "Der Befehl „Einspeisebegrenzung 62,5\xa0%“ wurde angenommen.",
            "Von HTTP-Client (127.0.0.1) · bis 1. Juni, 13:00",
        ),
        (
            "Der Speicher wurde von Ana (HTTP, 127.0.0.1) gestoppt.",
            "Grund: the battery is full",  # a person's words stay as they were typed
        ),
    ]


def test_summaries_are_sentences_and_a_damaged_event_keeps_its_text():
    since = "2026-01-05T10:00:00Z"
    events = [
        {"input": "access", "outcome": "without a valid token", "count": 1, "since": since},
        {"input": "afrr_kw", "outcome": "accepted", "count": 900, "since": since},
        {"input": "price_eur_mwh", "source": "smard", "outcome": "accepted", "values": 96},
        {"unreadable": "{"},
        None,
    ]
    events = [{"time_s": 0, "kind": "order", "name": "", "text": "raw", "data": x} for x in events]
    assert [each["sentence"] for each in told(events, "UTC")] == [
        "1 request has been turned away since 5 Jan, 10:00: without a valid token.",
        "900 orders “aFRR call” have been accepted since 5 Jan, 10:00.",
        "96 values of “Spot price” came from smard.",
        "raw",
        "raw",
    ]
