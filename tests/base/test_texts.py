"""A text is English until it is shown."""

import copy
import json
import pickle
from datetime import date, datetime

import numpy as np
import pytest

from ems.base import texts
from ems.base.errors import InputError
from ems.base.languages import language_code
from ems.base.texts import Text, _, _n, joined, listed, packed, translated, unpacked, with_names

GERMAN = {
    "{who} cut {kwh:,.1f} kWh on {day}.": ["Am {day} kappte {who} {kwh:,.1f} kWh."],
    "Peak shaving": ["Lastspitzenkappung"],
    "one row": ["eine Zeile", "{n:,} Zeilen"],
    "verb\x04Peak shaving": ["Spitzen kappen"],
    "{others} and {last}": ["{others} und {last}"],
}


@pytest.fixture(autouse=True)
def small_catalogue(monkeypatch):
    monkeypatch.setattr(texts, "catalogue", lambda language: GERMAN if language == "de" else {})


def cut(who):
    return _(
        "{who} cut {kwh:,.1f} kWh on {day}.", who=who, kwh=np.float64(1234.5), day=date(2025, 3, 1)
    )


def test_json_keeps_the_english():
    assert json.dumps(cut(_("Peak shaving"))) == '"Peak shaving cut 1,234.5 kWh on 2025-03-01."'


@pytest.mark.parametrize(
    "carry",
    [
        lambda text: text,
        copy.deepcopy,
        lambda text: pickle.loads(pickle.dumps(text)),
        lambda text: unpacked(json.loads(json.dumps(packed(text)))),
    ],
)
def test_a_text_keeps_its_values_on_its_way(carry):
    text = carry(cut(_("Peak shaving")))
    assert translated(text, "de") == "Am 01.03.2025 kappte Lastspitzenkappung 1.234,5 kWh."


@pytest.mark.parametrize("name", ["Peak shaving", "v1.5, {day}"])
def test_a_users_name_is_left_alone(name):
    assert translated(cut(name), "de") == f"Am 01.03.2025 kappte {name} 1.234,5 kWh."
    assert translated(name, "de") == name


def test_names_can_be_changed_at_any_depth():
    text = with_names(joined(" ", [cut("data/a.csv")]), lambda name: name.removeprefix("data/"))
    assert translated(text, "de") == "Am 01.03.2025 kappte a.csv 1.234,5 kWh."


@pytest.mark.parametrize(
    ("count", "english", "german"),
    [
        (0, "0 rows", "0 Zeilen"),
        (np.int64(1), "one row", "eine Zeile"),
        (1.5, "1.5 rows", "1,5 Zeilen"),
        (1000, "1,000 rows", "1.000 Zeilen"),
    ],
)
def test_plurals(count, english, german):
    text = _n("one row", "{n:,} rows", count)
    assert (text, translated(text, "de")) == (english, german)


def test_a_context_tells_two_meanings_apart():
    assert translated(_("Peak shaving", context="verb"), "de") == "Spitzen kappen"


def test_german_nouns_keep_their_capital_within_a_sentence():
    text = listed([Text("{x!l}", x=_("Peak shaving")), Text("{x!l}", x="FCR"), 0.5])
    assert text == "peak shaving, FCR and 0.5"
    assert translated(text, "de") == "Lastspitzenkappung, FCR und 0,5"


def test_months_do_not_depend_on_the_machines_locale():
    text = Text("{at:%-d %B}, {at}", at=datetime(2025, 3, 1, 6, 5))
    assert text == "1 March, 2025-03-01 06:05"
    assert translated({"at": [text]}, "de") == {"at": ["1 März, 01.03.2025 06:05"]}


def test_an_unknown_language_is_refused_with_the_choice():
    assert [language_code(each) for each in ("de", "DE", "de-AT", "de_DE.UTF-8")] == ["de"] * 4
    with pytest.raises(InputError, match=r"'fr'; choose en \(English\) or de \(Deutsch\)"):
        language_code("fr")
