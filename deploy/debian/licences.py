"""Gathers the licence of each library in the package. One without a text stops the build."""

import re
import subprocess
import sys
import tarfile
from importlib.metadata import Distribution
from pathlib import Path

_NOTICE = re.compile(r"(?i)(^|/)(licen[sc]es/|(licen[sc]e|copying|notice)[^/]*$)")
_HEAD = """\
Pagoda EMS is Copyright its authors, under the Apache License 2.0:
/usr/share/common-licenses/Apache-2.0

The package holds the Python distributions below. The folder licenses/ beside
this file has the licence texts and copyright notices of each, including those
of the code that it bundles in turn.

"""


def write_licences(folder: Path, bundled: list[Distribution], pip: Path, scratch: Path) -> None:
    lines = []
    for each in sorted(bundled, key=lambda each: each.name.lower()):
        texts = _in_wheel(each) or _in_source(each, pip, scratch)
        if not texts:
            sys.exit(f"error: {each.name} has no licence text, so it cannot be passed on")
        for name, text in texts.items():
            path = folder / "licenses" / each.name / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(text)
        lines.append(f"{each.name} {each.version}: {_licence_name(each)}\n")
    (folder / "copyright").write_text(_HEAD + "".join(lines))


def _in_wheel(library: Distribution) -> dict[str, bytes]:
    return {
        re.sub(r"^[^/]*\.dist-info/(licenses/)?", "", str(file)): file.read_binary()
        for file in library.files or ()
        if _NOTICE.search(str(file)) and file.suffix != ".py" and Path(file.locate()).is_file()
    }


def _in_source(library: Distribution, pip: Path, scratch: Path) -> dict[str, bytes]:
    """Some older wheels leave their licence out."""
    folder, wanted = scratch / "sources" / library.name, f"{library.name}=={library.version}"
    options = "--quiet", "--no-deps", f"--no-binary={library.name}", f"--dest={folder}"
    subprocess.run([pip, "download", *options, wanted], check=True, stdout=sys.stderr)
    with tarfile.open(next(folder.glob("*.tar.*"))) as archive:
        return {
            Path(member.name).name: file.read()
            for member in archive
            if member.name.count("/") == 1 and _NOTICE.search(member.name)
            if (file := archive.extractfile(member))
        }


def _licence_name(library: Distribution) -> str:
    data = library.metadata
    kinds = [x.split(" :: ")[-1] for x in data.get_all("Classifier", []) if x.startswith("License")]
    stated = data["License-Expression"] or ", ".join(kinds) or data["License"] or "see its text"
    return stated.splitlines()[0]
