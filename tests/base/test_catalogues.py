"""Every marked text has its translation."""

import pytest

from ems.base.catalogues import Message
from ems.base.languages import ENGLISH, LANGUAGES
from tools.translations.catalogues import LOCALE, faults, read, rewrite
from tools.translations.extract import marked, messages_in


@pytest.mark.slow
@pytest.mark.parametrize("language", LANGUAGES.keys() - {ENGLISH})
def test_the_catalogues_match_the_source(language):
    """If not, run `python -m tools.translations`, and fill in what it names."""
    assert list(faults(marked(), LOCALE / language)) == []


@pytest.mark.parametrize(
    ("entry", "fault"),
    [
        ("", "is not translated"),
        ('msgid "At {kw:.1f} kW"\nmsgstr ""', "is not translated"),
        ('msgid "At {kw:.1f} kW"\nmsgstr "Mit {kv:.1f} kW"', "other placeholders"),
        ('msgid "At {kw:.1f} kW"\nmsgstr "Mit {kw} kW"', "other placeholders"),
        ('msgid "At {kw:.1f} kW"\nmsgstr "Mit {kw kW"', "other placeholders"),
        ('msgid "At {kw:.1f} kW"\nmsgstr "Mit kW"', "other placeholders"),
        ('msgid "At {kw:.1f} kW"\nmsgstr "Bei {kw:.1f} kW"', "differs in a.po"),
        ('msgid "Old"\nmsgstr "Alt"', "no longer in the source"),
    ],
)
def test_a_fault_in_a_catalogue_is_found(tmp_path, entry, fault):
    (folder := tmp_path / "de").mkdir()
    (folder / "a.po").write_text(
        '# wrapped\nmsgid ""\n"At {kw:.1f} kW"\nmsgstr "Mit "\n"{kw:.1f} kW"'
    )
    (folder / "b.po").write_text(entry)
    texts = {part: [Message("At {kw:.1f} kW")] for part in "ab"}
    assert any(fault in each and "de/b.po" in each for each in faults(texts, folder))
    (folder / "b.po").write_text('msgid "Old"\nmsgstr "Alt"')
    rewrite(texts, folder, [])
    assert read(folder)["b"] == {texts["b"][0]: ["Mit {kw:.1f} kW"]}


@pytest.mark.parametrize(
    ("name", "source"),
    [
        ("a.py", '_("Lo" "ad", context="noun"); _n("a row", "{n} rows", 3)'),
        ("a.js", '_("Load", { context: "noun" }); _n(\n"a row", "{n} rows", 3)'),
    ],
)
def test_marked_texts_are_found(name, source):
    found = list(messages_in(name, source))
    assert found == [Message("Load", "", "noun"), Message("a row", "{n} rows")]


@pytest.mark.parametrize(
    ("name", "source"),
    [("a.py", '_(f"{x} kW")'), ("a.py", '_("{x} kW", y=1)'), ("a.js", '_("a" + b)')],
)
def test_a_text_that_cannot_work_is_refused(name, source):
    with pytest.raises(ValueError, match=f"{name}:1"):
        list(messages_in(name, source))
