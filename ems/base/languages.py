"""The languages that the product speaks, and how each writes numbers and dates."""

from datetime import date, datetime
from typing import NamedTuple

from ems.base.errors import InputError

ENGLISH = "en"  # the language of the source, of JSON and of the log


class Language(NamedTuple):
    name: str  # in its own words
    tag: str  # by which a browser formats numbers
    point: str
    thousands: str
    day: str  # for strftime
    months: str
    short_months: str
    capital_nouns: bool = False
    plural_forms: str = "nplurals=2; plural=(n != 1);"  # as gettext writes them

    def number(self, value: float, spec: str) -> str:
        return format(value, spec).translate({ord("."): self.point, ord(","): self.thousands})

    def date(self, value: date, pattern: str = "") -> str:
        pattern = pattern or self.day + " %H:%M" * isinstance(value, datetime)
        own = {"%-d": str(value.day), "%B": self.months.split()[value.month - 1]}
        own["%b"] = self.short_months.split()[value.month - 1]
        for code, text in own.items():
            pattern = pattern.replace(code, text)
        return value.strftime(pattern)


LANGUAGES = {
    ENGLISH: Language(
        "English",
        "en-US",
        point=".",
        thousands=",",
        day="%Y-%m-%d",
        months="January February March April May June July August September October November "
        "December",
        short_months="Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec",
    ),
    "de": Language(
        "Deutsch",
        "de-DE",
        point=",",
        thousands=".",
        day="%d.%m.%Y",
        months="Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
        short_months="Jan. Feb. März Apr. Mai Juni Juli Aug. Sept. Okt. Nov. Dez.",
        capital_nouns=True,
    ),
}


def language_code(asked: str) -> str:
    """`de`, `DE`, `de-AT` and `de_DE.UTF-8` all mean German."""
    code = asked.lower().replace("_", "-").partition("-")[0]
    if code not in LANGUAGES:
        known = " or ".join(f"{code} ({each.name})" for code, each in LANGUAGES.items())
        raise InputError(f"there is no translation into the language {asked!r}; choose {known}")
    return code
