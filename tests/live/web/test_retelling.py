"""The controller's stored English, worded anew for the page."""

import ast
import re
from html.parser import HTMLParser
from pathlib import Path

import pytest

from ems.base.texts import Text, pieces, translated
from ems.live.web.retelling import as_sentence, retold, templates
from ems.live.web.terms import _TERMS
from strategies.memory import from_numbers
from strategies.registry import STRATEGIES
from tests.strategies.test_stacks import BUILT

ROOT = Path(__file__).parents[3]
# The files whose texts end up in an alarm, an event, an order's outcome or a device's problem.
SPEAKERS = """
    ems/live/cycle/**/*.py ems/live/orders/*.py ems/live/planning/*.py ems/live/alarms/__init__.py
    ems/live/saved_state.py ems/live/store/ageing.py ems/live/statements/curtailment_record.py
    ems/live/links/intake/[or]*.py ems/live/links/iec104/*.py ems/live/links/webhook.py
    ems/live/links/mqtt/connection.py ems/live/links/mqtt/session.py drivers/link.py
    drivers/request.py drivers/device.py drivers/wire.py drivers/profile/device.py
    drivers/sunspec/controls.py drivers/sunspec/device.py drivers/sunspec/discovery.py
    ems/planning/prices/*.py
"""
# The page words the audit trail from its data, and shows none of the others.
SILENT = {"audit.py", "inputs.py", "saved_memory.py"}
UNSHOWN_CALLS = r"InputError|Input|.*\.(warning|exception|info|error)|re\.\w+|log_stop"
UNSHOWN = (  # the beginnings of texts for the log, for notifications and for the code itself
    *("until it is resumed", "iec104: a limit", "not raised again", "it acts, but it was not"),
    *("exclusively lock", "points, address", "it holds something other than text"),
)


def literals(node):
    """Each run of words in a text, between its values."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return  # a docstring
    if isinstance(node, ast.Call) and re.fullmatch(UNSHOWN_CALLS, ast.unparse(node.func)):
        return
    is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
    if is_text and re.search(r"[a-z]{2} [a-z]", node.value):
        yield node.value.strip(" .,:;")
    for child in ast.iter_child_nodes(node):
        yield from literals(child)


@pytest.mark.slow
def test_every_message_of_the_controller_has_a_template():
    """A new text needs a line in ems/live/web/messages.txt, and then its German."""
    known = [literal for each in templates() for literal, *_ in pieces(each.written)]
    known += [each.written.replace("{{", "{").replace("}}", "}") for each in templates()]
    paths = [path for each in SPEAKERS.split() for path in ROOT.glob(each)]
    assert len(paths) > 80
    lacking = [
        f"{path.name}: {text}"
        for path in paths
        if path.name not in SILENT
        for text in literals(ast.parse(path.read_text("utf-8")))
        if not text.startswith(UNSHOWN) and not any(text in each for each in known)
    ]
    assert not lacking, "\n".join(lacking)


def sample(name):
    if re.fullmatch(r"count|value|low|high|\w+_(kwh?|pct|s|v)", name):
        return "1234.5"
    return {"day": "2026-03-01"}.get(name, "2026-03-01T11:00:00Z" if "time" in name else "xy")


def test_each_template_recognises_its_own_text_and_no_other_takes_it():
    for each in templates():
        names = [name for _, name, *_ in pieces(each.written) if name]
        said = retold(each.written.format(**{name: sample(name) for name in names}), "UTC")
        assert said.message.english == each.shown
        assert "1234.5" not in translated(said, "de")


@pytest.mark.parametrize(
    ("stored", "english", "german"),
    [
        (
            "inverter has tripped; its power is zero",
            "inverter has tripped; its power is zero.",
            "„inverter“ hat wegen einer Störung abgeschaltet; die Leistung ist null.",
        ),
        (
            "WR1.5 gives -1500 kW on an order of 1500 kW: it ignores the order; it is held at zero",
            "WR1.5 gives -1,500 kW at a set-point of 1,500 kW: it ignores the set-point; "
            "it is held at zero.",
            "„WR1.5“ liefert -1.500 kW bei einem Sollwert von 1.500 kW: er ignoriert den "
            "Sollwert; er wird auf null gehalten.",
        ),
        (
            "bms is lost: implausible reading: soc_pct leapt from 50.5 to 3",
            "bms is lost: implausible reading: “State of charge” leapt from 50.5 to 3.",
            "„bms“ ist ausgefallen: unplausibler Messwert: „Ladezustand“ ist von 50,5 auf 3 "
            "gesprungen.",
        ),
        (
            "pv is lost: cannot connect to 10.0.0.1:502: an error of the system",
            "pv is lost: cannot connect to 10.0.0.1:502: an error of the system.",
            "„pv“ ist ausgefallen: keine Verbindung zu 10.0.0.1:502: an error of the system.",
        ),
        (
            "afrr on 2026-03-01: 12 bids are offered",
            "aFRR on 2026-03-01: 12 bids are offered.",
            "Sekundärregelleistung am 01.03.2026: 12 Gebote wurden abgegeben.",
        ),
        (
            "valid_until has passed; the site's time is 2026-07-01T22:30:00Z",
            "Its end has passed; the site's time is 2 Jul, 00:30.",
            "Sein Ende ist verstrichen; die Zeit am Standort ist 2. Juli, 00:30.",
        ),
        ("{name} of {0} a future release", *["{name} of {0} a future release."] * 2),
    ],
)
def test_a_text_gets_plain_words_and_local_formats_and_names_stay(stored, english, german):
    said = as_sentence(retold(stored, "Europe/Berlin"))
    assert (said, translated(said, "de")) == (english, german)


@pytest.mark.parametrize("text", ["", "a; " * 3000, "a: b; " * 500, "2026-13-45 is over"])
def test_an_odd_text_comes_back_as_it_is(text):
    assert translated(retold(text, "UTC"), "de") == text


def test_every_tally_of_a_strategy_has_a_name():
    keys = {
        key
        for name, each in STRATEGIES.items()
        if each.tallies
        for key in each.tallies(BUILT[name], from_numbers(each.memory))
    }
    assert len(keys) > 15
    assert [key for key in keys if not isinstance(_TERMS.get(key), Text)] == []


def test_every_text_in_the_html_is_marked_for_translation():
    unmarked = []

    class Reader(HTMLParser):
        marked = False

        def handle_starttag(self, tag, attributes):
            self.marked = "data-text" in dict(attributes)

        def handle_endtag(self, tag):
            self.marked = False

        def handle_data(self, text):
            if re.search(r"[A-Za-z]", text) and not self.marked:
                unmarked.append(text.strip())

    html = (ROOT / "ems/live/web/static/index.html").read_text("utf-8")
    Reader().feed(re.sub(r"<noscript>.*</noscript>", "", html))
    assert set(unmarked) == {"Pagoda EMS"}


def test_no_script_has_a_label_or_sentence_that_is_not_marked():
    """Class names and keys are in lower case, so a capital gives a text for people away."""
    unmarked = set()
    for path in (ROOT / "ems/live/web/static").glob("*.js"):
        code = re.sub(r'//.*|_n?\(\s*"[^"]*"(,\s*"[^"]*")?', "", path.read_text("utf-8"))
        unmarked |= set(re.findall(r'["`]([A-Z][a-z]+)[ .:"`]', code))
    assert unmarked == {"Bearer", "Hz", "Wh"}
