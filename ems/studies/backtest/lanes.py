"""Runs many batteries through one history together, each in a lane of the same instructions.

The lanes go fastest while they take the same branches, so neighbours should be much alike.
"""

from collections.abc import Sequence
from math import nan

from ems.base.native.program import Program
from ems.site import Site
from ems.studies.backtest.history import History
from ems.studies.backtest.kernel import run_rows
from ems.studies.backtest.replay import STEPS_AT_ONCE, Replay
from ems.studies.progress import Progress, silent

LANES = 16  # four registers of AVX2; fewer would spend much of a step on what all lanes share


def run_in_lanes(sites: Sequence[Site], history: History, check: Progress = silent) -> list[Replay]:
    """The sites have the same strategies in the same order, and neither a plan nor markets.

    The gain is not split by use, which a sizing does not need: those figures are NaN.
    """
    # Copies fill the last lanes, since fewer would need a compilation of their own.
    replays = [Replay(site, history) for site in (*sites, *[*sites[-1:]] * (-len(sites) % LANES))]
    for start in range(0, len(replays), LANES):
        _run(replays[start : start + LANES], history, check)
    return replays[: len(sites)]


def _run(replays: list[Replay], history: History, check: Progress) -> None:
    calls, no_uses = [], replays[0].state.uses[:0]
    for each in replays:
        each.state.uses.fill(nan)
        *given, state = each.arguments(tuned=True)
        calls.append((*given, state._replace(uses=no_uses)))
    program = Program(run_rows, calls, tuned=True)
    row, rows = 0, len(history.series)
    at_once = max(STEPS_AT_ONCE // (LANES * history.axis.steps_per_row), 1)
    while row < rows:
        stop = min(each.next_stop(min(row + at_once, rows)) for each in replays)
        program(row, stop)
        for each in replays:
            each.row = row = stop
        check(row / rows)
