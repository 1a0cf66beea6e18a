"""Turns LLVM's text into machine code, which is kept on disk under a hash of that text."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
from llvmlite import binding as llvm

from ems.base.code_cache import cache_folder, say_compiling

_FOLDING = {"two-entry-phi-node-folding-threshold": 4, "phi-node-folding-threshold": 2}
_engines: list[Any] = []  # each holds the memory of its code


def address_of(text: str, name: str) -> int:
    """Of the function with this name."""
    target = _target()
    own = Path(__file__).read_text()  # this file says how it is built
    key = hashlib.sha256(f"{llvmlite.__version__} {_processor()} {own} {text}".encode()).hexdigest()
    folder = cache_folder("kernels")
    file = folder / key[:32] if folder else None
    if not (built := _read(file)):
        say_compiling()
        built = _built(text, target)
        _write(file, built)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target)
    engine.add_object_file(llvm.ObjectFileRef.from_data(built))
    engine.finalize_object()
    _engines.append(engine)
    return int(engine.get_function_address(name))


@cache
def _processor() -> tuple[str, str]:
    """Numba's variables name another than this machine's, so that one setting holds for both."""
    name = os.environ.get("NUMBA_CPU_NAME")
    features = os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:
        features = "" if name else llvm.get_host_cpu_features().flatten()
    return name or llvm.get_host_cpu_name(), features


def _target() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(*_processor(), opt=2, jit=True)


def _built(text: str, target: Any) -> bytes:
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = llvm.get_process_triple(), str(target.target_data)
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    # These would cost time and find nothing: each step depends on the one before.
    tuning.loop_unrolling = tuning.loop_vectorization = tuning.slp_vectorization = False
    builder = llvm.create_pass_builder(target, tuning)
    with _keeping_branches():
        builder.getModulePassManager().run(module, builder)
    return bytes(target.emit_object(module))


@contextmanager
def _keeping_branches() -> Iterator[None]:
    """LLVM would work out both sides of a short branch, but the processor guesses these well.

    Its options hold for the whole process, so they are put back for numba.
    """
    for name in _FOLDING:
        llvm.set_option("", f"-{name}=0")
    try:
        yield
    finally:
        for name, usual in _FOLDING.items():
            llvm.set_option("", f"-{name}={usual}")


def _read(file: Path | None) -> bytes | None:
    """A damaged file would crash the process, so each begins with the hash of the rest."""
    with suppress(OSError):
        data = file.read_bytes() if file else b""
        if hashlib.sha256(data[32:]).digest() == data[:32]:
            return data[32:]
    return None


def _write(file: Path | None, built: bytes) -> None:
    if file:
        with suppress(OSError):
            unfinished = file.with_suffix(f".{os.getpid()}")
            unfinished.write_bytes(hashlib.sha256(built).digest() + built)
            unfinished.replace(file)
