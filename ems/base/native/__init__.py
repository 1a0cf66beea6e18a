"""Compiles the plain Python of a backtest to machine code, for one battery or many in lanes."""
