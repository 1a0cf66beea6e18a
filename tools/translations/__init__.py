"""Keeps the catalogues in step with the source: `python -m tools.translations`."""
