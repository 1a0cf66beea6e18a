"""The books by period, and monthly statements, from the store's ledger. Each is one module."""

from importlib import import_module

from ems.live.statements.sheets import Statement

STATEMENTS: dict[str, Statement] = {
    name: import_module(f"ems.live.statements.{name}").STATEMENT
    for name in ("owner", "delivery", "curtailment", "dimming")
}
