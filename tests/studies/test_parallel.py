import multiprocessing
import os
import signal
import threading
import time

import pytest

from ems.base.errors import InputError
from ems.studies.parallel import Workers, report

both_ways = pytest.mark.parametrize("fork", [False, True])


@both_ways
def test_results_keep_the_order_of_the_items(fork):
    found = Workers(2).map(lambda item: (item**2, os.getpid()), range(50), fork=fork)
    assert [square for square, _ in found] == [item**2 for item in range(50)]
    assert (os.getpid() in {pid for _, pid in found}) != fork


@both_ways
def test_progress_within_a_task_shows_and_an_interrupt_ends_endless_work(fork):
    def interrupt(share):
        if share == pytest.approx(0.25):  # two of four are half done
            raise KeyboardInterrupt

    def endless(item):
        while True:
            report(0.5)
            time.sleep(0.01)

    workers, threads = Workers(2, interrupt), threading.active_count()
    children = multiprocessing.active_children()
    workers.stage(part_of_rest=1.0)
    with pytest.raises(KeyboardInterrupt):
        workers.map(endless, range(4), fork=fork)
    assert threading.active_count() <= threads
    assert {*multiprocessing.active_children()} <= {*children}


@both_ways
def test_the_first_error_is_raised_with_the_place_where_it_happened(fork):
    with pytest.raises(ZeroDivisionError) as raised:
        Workers(2).map(lambda item: 1 / item, [1, 0, 2], fork=fork)
    assert "1 / item" in raised.value.__notes__[0]


def test_an_item_that_fails_or_kills_its_process_loses_no_other():
    def work(number):
        return os.kill(os.getpid(), signal.SIGKILL) if number == 9 else 6 / number

    unread, one, killed, failed, other = Workers(1).attempts(work, "x1902", load=int)
    assert (one, other) == (6, 3)
    assert isinstance(unread, ValueError) and isinstance(failed, ZeroDivisionError)
    assert isinstance(killed, InputError) and "memory" in str(killed)
