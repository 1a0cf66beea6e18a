"""Builds the Debian package for this machine's architecture and for the Python that runs this."""

import compileall
import hashlib
import os
import py_compile
import shutil
import subprocess
import sys
import tempfile
import tomllib
from importlib.metadata import Distribution, distributions
from pathlib import Path
from string import Template

from licences import write_licences

HERE = Path(__file__).resolve().parent
DEPLOY, SOURCE = HERE.parent, HERE.parents[1]
PYTHON = f"python{sys.version_info.major}.{sys.version_info.minor}"
HOME = Path("usr/lib/pagoda-ems")
LIBRARY = HOME / "lib" / PYTHON / "site-packages"
PROJECT = tomllib.loads((SOURCE / "pyproject.toml").read_text())
# numba's optional thread pools would bring in TBB and OpenMP.
UNUSED = "bin", "**/tests", "numba/np/ufunc/[to][bm][bp]pool.*"


def run(*command: object, cwd: Path = SOURCE) -> str:
    done = subprocess.run([*map(str, command)], cwd=cwd, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"error: {command[0]} failed:\n{done.stdout}{done.stderr}")
    return done.stdout.strip()


def build(folder: Path, scratch: Path) -> Path:
    root = scratch / "root"
    run(sys.executable, "-m", "venv", scratch / "tools")
    pip = scratch / "tools/bin/pip"
    install_libraries(root / LIBRARY, pip, scratch / "source")
    install_program(root)
    bundled: list[Distribution] = [*distributions(path=[str(root / LIBRARY)])]
    write_licences(root / "usr/share/doc/pagoda-ems", bundled, pip, scratch)
    fields = describe(root, scratch)
    package = folder / f"pagoda-ems_{fields['version']}_{fields['architecture']}.deb"
    folder.mkdir(parents=True, exist_ok=True)
    run("dpkg-deb", "--root-owner-group", "-Zzstd", "-z9", "--build", root, package)
    return package


def install_libraries(library: Path, pip: Path, copy: Path) -> None:
    # pip builds in place, where it would reuse stale files.
    shutil.copytree(
        SOURCE, copy, ignore=shutil.ignore_patterns(".*", "build", "dist", "*.egg-info")
    )
    run(pip, "install", "--no-compile", "-c", SOURCE / "constraints.txt", "--target", library, copy)
    for pattern in (*UNUSED, "*.dist-info/direct_url.json"):
        for path in [*library.glob(pattern)]:
            shutil.rmtree(path) if path.is_dir() else path.unlink()
    for path in library.rglob("*"):
        path.chmod(0o755 if path.is_dir() else 0o644)
    # The service cannot write here. By hash, the compiled files hold whatever dates dpkg sets.
    if not compileall.compile_dir(
        library,
        ddir=str("/" / LIBRARY),
        quiet=1,
        invalidation_mode=py_compile.PycInvalidationMode.UNCHECKED_HASH,
    ):
        sys.exit(f"error: a library does not compile with {PYTHON}")


def install_program(root: Path) -> None:
    """A virtual environment, so that the planner's process finds the same libraries."""
    unit = (DEPLOY / "pagoda-ems.service").read_text()
    files = {
        HOME / "pyvenv.cfg": "home = /usr/bin\ninclude-system-site-packages = false\n",
        "usr/bin/ems": f"#!/{HOME}/bin/python -I\nfrom ems.cli import main\n\n"
        'if __name__ == "__main__":\n    main()\n',
        "lib/systemd/system/pagoda-ems.service": unit.replace("/opt/pagoda-ems/current", "/usr"),
        "usr/lib/sysusers.d/pagoda-ems.conf": (DEPLOY / "pagoda-ems.sysusers").read_text(),
    }
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    (root / "usr/bin/ems").chmod(0o755)
    (root / HOME / "bin").mkdir()
    (root / HOME / "bin/python").symlink_to(f"../../../bin/{PYTHON}")


def describe(root: Path, scratch: Path) -> dict[str, str]:
    """Writes the package's control files, and returns the fields of `control`."""
    files = sorted(path for path in root.rglob("*") if path.is_file() and not path.is_symlink())
    fields = {
        "version": version(),
        "architecture": run("dpkg", "--print-architecture"),
        "maintainer": os.environ.get("DEB_MAINTAINER", "Pagoda EMS <nobody@example.invalid>"),
        "size_kib": str(sum(path.stat().st_size // 1024 + 1 for path in files)),
        "python": PYTHON,
        "libraries": system_libraries(files, scratch),
    }
    (control := root / "DEBIAN").mkdir()
    (control / "control").write_text(Template((HERE / "control").read_text()).substitute(fields))
    sums = (f"{hashlib.md5(x.read_bytes()).hexdigest()}  {x.relative_to(root)}\n" for x in files)
    (control / "md5sums").write_text("".join(sums))
    for name in ("preinst", "postinst", "prerm", "postrm"):
        shutil.copyfile(HERE / name, control / name)
        (control / name).chmod(0o755)
    return fields


def version() -> str:
    """The commit's time is a part of it, so that a later build is an upgrade."""
    release: str = PROJECT["project"]["version"]
    if not (SOURCE / ".git").exists():
        return release
    stamp = "--date=format-local:%Y%m%d.%H%M%S"
    return f"{release}+{run('env', 'TZ=UTC', 'git', 'log', '-1', stamp, '--format=%cd.g%h')}"


def system_libraries(files: list[Path], scratch: Path) -> str:
    """The packages that the compiled libraries need, with their least versions."""
    compiled = [path for path in files if ".so" in path.suffixes]
    (scratch / "debian").mkdir()
    (scratch / "debian/control").touch()
    own = {f"-l{path.parent}" for path in compiled}
    said = run("dpkg-shlibdeps", "-O", "--ignore-missing-info", *own, *compiled, cwd=scratch)
    return said.partition("shlibs:Depends=")[2]


if __name__ == "__main__":
    if not (shutil.which("dpkg-shlibdeps") and sys.base_prefix == "/usr"):
        sys.exit(
            "error: this needs Debian's own Python and tools: apt install python3-venv dpkg-dev, "
            "and run it with /usr/bin/python3"
        )
    os.umask(0o022)
    os.environ.pop("PYTHONPATH", None)
    with tempfile.TemporaryDirectory() as name:
        print(build(Path(sys.argv[1] if sys.argv[1:] else "dist").resolve(), Path(name)))
