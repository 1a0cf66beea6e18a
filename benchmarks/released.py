"""What the speed benchmarks share: the released commit, samples by turns, and AVX2 only.

A shared machine's speed drifts, so every figure is a ratio of samples taken by turns in one run.
Edge PCs have AVX2 but no AVX-512, so all code is compiled for AVX2, whatever this machine has.
"""

import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple, TypeVar

COMMIT = "ea6982d50ec814d86b20d6bbddef45763e297ae8"
TODAY = Path(__file__).resolve().parents[1]
SHARED = TODAY.parent / "shared"

_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_AVX2 = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi2",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
    "OPENBLAS_CORETYPE": "Haswell",
}

_Sample = TypeVar("_Sample")


class Run(NamedTuple):
    """One process. Its CPU time includes the children that it waited for.

    Linux counts its peak memory from the size of the benchmark that started it.
    """

    output: str
    wall_s: float
    cpu_s: float
    mib: float


def pin_avx2() -> None:
    """Start the benchmark again with AVX2 only and single-threaded libraries. Call it first.

    Libraries read these variables when they load, so setting them later would not be enough.
    """
    cpu = Path("/proc/cpuinfo")
    has_avx2 = cpu.exists() and "avx2" in cpu.read_text().split()
    wanted = _ONE_THREAD | (_AVX2 if has_avx2 else {})
    if not wanted.items() <= os.environ.items():
        os.execve(sys.executable, sys.orig_argv, os.environ | wanted)
    print(f"Compiled for {'AVX2' if has_avx2 else f'this {platform.machine()}, without AVX2'}.")


@cache
def released() -> Path:
    """The folder of the released commit, which is unpacked from git on first use."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = home / "pagoda-ems-released" / COMMIT
    if not folder.exists():
        archive = subprocess.run(["git", "archive", COMMIT], cwd=TODAY, capture_output=True)
        if archive.returncode:
            sys.exit(f"needs the commit {COMMIT}; run `git fetch --unshallow` in a clone")
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            (unpacked := Path(scratch, "source")).mkdir()
            subprocess.run(["tar", "-x", "-C", unpacked], input=archive.stdout, check=True)
            unpacked.rename(folder)
    return folder


def python(source: Path, *arguments: object, cold: bool = False) -> Run:
    """Run Python in and on `source`, which is `TODAY` or `released()`. A failure raises.

    A `cold` run has an empty cache of compiled code, as after installing.
    """
    command = [sys.executable, *map(str, arguments)]
    with tempfile.TemporaryDirectory() as empty, tempfile.TemporaryFile("w+") as output:
        changed = {"PYTHONPATH": str(source)} | ({"XDG_CACHE_HOME": empty} if cold else {})
        start_s = time.perf_counter()
        process = subprocess.Popen(command, cwd=source, env=os.environ | changed, stdout=output)
        _, status, usage = os.wait4(process.pid, 0)
        wall_s = time.perf_counter() - start_s
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        output.seek(0)
        return Run(output.read(), wall_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def ems(source: Path, *arguments: object, cold: bool = False) -> Run:
    """Run the `ems` command of `source`. A relative path names a file of that source."""
    return python(source, "-m", "ems", *arguments, cold=cold)


def by_turns(works: Mapping[str, Callable[[], _Sample]], turns: int) -> dict[str, list[_Sample]]:
    """What each work returns in each turn. Every other turn runs backwards, to cancel drift."""
    samples: dict[str, list[_Sample]] = {name: [] for name in works}
    for turn in range(turns):
        for name in reversed(list(works)) if turn % 2 else works:
            samples[name].append(works[name]())
    return samples


def cpu_s(work: Callable[..., object], *arguments: object) -> float:
    """The CPU time of one call in this process."""
    start_s = time.process_time()
    work(*arguments)
    return time.process_time() - start_s


def verdict(claim: str, ratio: float, target: float, guard: float | None = None) -> bool:
    """Print a ratio beside its target. A known miss passes while the ratio holds its `guard`."""
    held = ratio >= (target if guard is None else guard)
    word = "holds" if ratio >= target else "MISSED"
    if ratio < target and guard is not None:
        word = f"missed, {'but holds' if held else 'and FELL BELOW'} its guard of {guard:g}"
    print(f"  {claim}: {ratio:.2f} times; the target is {target:g}: {word}")
    return held
