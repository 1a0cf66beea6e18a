"""Reports, summaries and the workbook in German."""

import ast
import html
import json
import os
import re
from functools import cache
from zipfile import ZipFile

import pytest
from python_calamine import CalamineWorkbook

from ems.base.catalogues import catalogue
from ems.base.languages import LANGUAGES
from ems.base.texts import Text, translated
from ems.reports.backtest import document as backtest_report
from ems.reports.backtest import tables
from ems.reports.html.page import render, write_page
from ems.reports.sizing import document as sizing_report
from ems.reports.sizing import summary
from ems.reports.sizing.workbook import write_workbook
from ems.reports.wording import as_sentence
from tests.needs import ROOT, ems
from tests.reports import varied_sites
from tests.reports.varied_sites import BACKTESTS, NAME, SIZINGS
from tests.sites import write_site

UNITS = "EUR kW kWh MW MWh kVA Mvarh min Hz mHz"
THE_USERS_WORDS = f"{NAME} Europe Berlin Jan Dec Nummer lfp li ion linear fcr afrr intraday spot"
# Keys, flags, files, the tables and lists of TOML, and the key behind a setting's meaning.
# A line that is quoted from the site file keeps its decimal point.
CODE = re.compile(r"\w+(?:[_.][a-z]\w*)+(?: = \d+\.\d+)?|--[a-z-]+|\w+=\w+|\[[^]]*\]|\([a-z]+\)")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return cache(lambda case: case(tmp_path_factory.mktemp("site")))


def document_of(run, case):
    return (backtest_report if case in BACKTESTS else sizing_report).document(*run(case))


def words(text):
    return set(re.findall(r"[^\W\d_]{2,}", CODE.sub(" ", text)))


@cache
def german_words():
    texts = (re.sub(r"\{.*?\}", " ", x) for forms in catalogue("de").values() for x in forms)
    return words(" ".join([*texts, LANGUAGES["de"].short_months, UNITS, THE_USERS_WORDS]))


def english_in(text):
    """Words that no translation has, and numbers or dates in an English form."""
    text = re.sub(r"\d\d\.\d\d\.\d{4}|Abschnitte.*3\.3|EMS \S+", " ", CODE.sub(" ", text))
    known = {word.lower() for word in german_words()}
    figures = re.findall(r"\d{4}-\d\d-\d\d|\d+\.(?:\d\d?|\d{4,})\b|\b0\.\d+|,\d{3}[.,]\d", text)
    return sorted({word for word in words(text) if word.lower() not in known} | set(figures))


def strings(data, key=""):
    if isinstance(data, dict):
        return [text for name, each in data.items() for text in strings(each, name)]
    if isinstance(data, list | tuple):
        return [text for each in data for text in strings(each, key)]
    return [data] if isinstance(data, str) and key != "style" else []


def shown_text(page):
    """With the tooltips, and the texts that the charts are given."""
    charts = re.findall(r'<script type="application/json">(.*?)</script>', page, re.S)
    body = re.sub(r"<(script|style).*?</\1>", " ", page, flags=re.S)
    tips = re.findall(r'(?:title|aria-label)="([^"]*)"', body)
    plain = html.unescape(" ".join([re.sub(r"<[^>]*>", " ", body), *tips]))
    return " ".join([plain, *strings([json.loads(each) for each in charts])])


@pytest.mark.slow
@pytest.mark.parametrize("case", [*BACKTESTS, *SIZINGS])
def test_no_english_is_left_in_a_report_or_a_summary(run, case):
    document, result = document_of(run, case), run(case)[0]
    assert {"the", "battery"} < set(english_in(shown_text(render(document))))
    assert english_in(shown_text(render(document, "de"))) == []
    parts = (tables if case in BACKTESTS else summary).summary(result, "de")
    assert english_in(" ".join(strings([parts, translated(result.notes, "de")]))) == []


@pytest.mark.parametrize(
    ("name", "english", "german"),
    [
        ("afrr", "aFRR", "Sekundärregelleistung"),
        ("peak_shaving", "Peak shaving", "Lastspitzenkappung"),
    ],
)
def test_a_note_that_a_strategy_opens_begins_with_its_title(name, english, german):
    sentence = as_sentence(Text("{name} x", name=name), [name])
    assert (sentence, translated(sentence, "de")) == (f"{english} x.", f"{german} x.")


@pytest.mark.parametrize("left", ["Gain", "1,234.5", "0.125", "2025-06-02"])
def test_each_kind_of_english_is_found(left):
    assert english_in(f"Mehrerlös am 02.06.2025: 1.234,5 EUR (limit_kw) {left}")
    assert not english_in("Mehrerlös am 02.06.2025: 1.234,5 EUR (limit_kw)")


def unmarked(node):
    """The literals of several words that are neither marked, nor an error or a docstring."""
    if isinstance(node, ast.Constant):
        if isinstance(node.value, str) and re.search(r"[a-z]{2} [a-z]{2}", node.value):
            yield node.value
    elif isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("_", "_n"):
        yield from (
            text for each in node.keywords if each.arg != "context" for text in unmarked(each)
        )
    elif not isinstance(node, ast.Raise) and not (
        isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    ):
        yield from (text for each in ast.iter_child_nodes(node) for text in unmarked(each))


@pytest.mark.slow
def test_sentences_that_no_site_here_brings_out_are_marked_too():
    def trees(*patterns):
        paths = (path for each in patterns for path in (ROOT / "ems").glob(each))
        return [ast.parse(path.read_text()) for path in paths if path.name != "site_file.py"]

    notes = [
        node
        for tree in trees("series/**/*.py")
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "note"
    ]
    whole = trees("reports/backtest/*.py", "reports/sizing/*.py", "studies/backtest/*caveats.py")
    assert notes and [text for node in (*notes, *whole) for text in unmarked(node)] == []


@pytest.mark.slow
def test_the_german_workbook_has_the_same_figures_and_its_own_sheet_names(run, tmp_path):
    cells = {}
    for language in ("en", "de"):
        write_workbook(run(varied_sites.factory_that_pays)[0], tmp_path / "a.xlsx", language)
        book = CalamineWorkbook.from_path(tmp_path / "a.xlsx")
        sheets = map(book.get_sheet_by_name, book.sheet_names)
        cells[language] = [cell for sheet in sheets for row in sheet.to_python() for cell in row]
    english, german = ([x for x in each if not isinstance(x, str)] for each in cells.values())
    assert german == english and english_in(" ".join(strings(cells["de"]))) == []
    with ZipFile(tmp_path / "a.xlsx") as packed:
        formulas = b"".join(map(packed.read, ["xl/workbook.xml", "xl/worksheets/sheet1.xml"]))
    referred = set(re.findall(r"(\w[\w ]*)'?!", formulas.decode()))
    assert referred == set(book.sheet_names) == {"Übersicht", "Zahlungsreihe"}


def test_the_charts_of_a_german_report_fit_a_phone_and_show_local_formats(run, visit, tmp_path):
    write_page(document_of(run, varied_sites.curtailed_park), tmp_path / "a.html", "de")
    drawn = "window.drawn = []; const pen = CanvasRenderingContext2D.prototype, own = pen.fillText;"
    drawn += (
        "pen.fillText = function (text, ...at) { drawn.push(text); own.call(this, text, ...at) }"
    )
    page = visit(tmp_path / "a.html", 390)
    page.add_init_script(drawn)
    page.reload()
    page.wait_for_function("() => drawn.includes('10.000')")
    texts = page.evaluate("drawn")
    assert "01.07.2025" in texts and any(re.fullmatch(r"\d+\. (Juni|Juli|Aug\.)", x) for x in texts)
    assert english_in(" ".join([*texts, page.inner_text(".zoom")])) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    page.locator(".u-over").last.hover()
    assert re.search(r"\d\d\.\d\d\.2025 \d\d:00", page.locator(".u-legend").last.inner_text())


@pytest.mark.slow
def test_the_flag_or_the_variable_sets_the_language_and_the_locale_does_not(tmp_path):
    series, report = varied_sites.untidy_file(tmp_path), tmp_path / "a.html"
    command = "backtest", write_site(tmp_path), "--series", series, "--report", report
    done = ems(*command, env=os.environ | {"EMS_LANGUAGE": "de"})
    assert "Vergleichsfall" in done.stdout and "Hinweis: lastgang.csv: doppelte" in done.stderr
    done = ems(*command, "--language", "de", "--json")
    assert "lastgang.csv: 1 repeated row(s) dropped." in json.loads(done.stdout)["notes"]
    assert '<html lang="de">' in report.read_text()
    done = ems(*command, env=os.environ | {"LANG": "de_DE.UTF-8", "LANGUAGE": "de"})
    assert "The baseline" in done.stdout and '<html lang="en">' in report.read_text()
    done = ems(*command, "--language", "fr")
    assert done.returncode == 2 and "choose en (English) or de (Deutsch)" in done.stderr


def test_a_note_that_a_key_opens_keeps_its_spelling():
    assert as_sentence("tariff.import_eur_mwh is small", []) == "tariff.import_eur_mwh is small."
