"""Rewrites the catalogues that are named, or else all, and prints what is left to do."""

import sys

from ems.base.languages import ENGLISH, LANGUAGES
from tools.translations.catalogues import LOCALE, faults, rewrite
from tools.translations.extract import marked

if __name__ == "__main__":
    texts, left = marked(), []
    for language in LANGUAGES.keys() - {ENGLISH}:
        rewrite(texts, LOCALE / language, sys.argv[1:])
        left += faults(texts, LOCALE / language)
    sys.exit("\n".join(left) or 0)
