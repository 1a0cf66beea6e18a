import re

import pytest

from ems.base.errors import InputError
from ems.cli.plant.init import init
from ems.site import load_site
from ems.site.starter import starter
from ems.site.wiring import wiring_of
from tests.needs import ROOT, ems


def test_init_writes_a_site_that_can_run_and_never_overwrites(tmp_path):
    assert ems("init", cwd=tmp_path).returncode == 0
    path = tmp_path / "site.toml"
    assert wiring_of(load_site(path)).park_controllers == ("park",)

    path.write_text("mine")
    again = ems("init", tmp_path)
    assert (again.returncode, path.read_text()) == (2, "mine")
    assert "site.toml exists already" in again.stderr


def test_a_missing_folder_is_explained(tmp_path):
    done = ems("init", tmp_path / "nowhere" / "site.toml")
    assert done.returncode == 2
    assert "nowhere/site.toml: No such file or directory; name a file in a folder" in done.stderr


def test_the_keys_in_comments_are_the_defaults(tmp_path):
    opened, count = re.subn(r"^# (?=\w+ = )", "", starter(), flags=re.M)
    assert count > 20
    (tmp_path / "a.toml").write_text(starter())
    (tmp_path / "b.toml").write_text(opened)
    as_written, spelt_out = (load_site(tmp_path / name) for name in ("a.toml", "b.toml"))
    assert as_written.model_dump() == spelt_out.model_dump()


def test_every_example_is_a_template_and_cites_nothing_of_the_repository(tmp_path, capsys):
    init(templates=True)
    names = [line.split()[0] for line in capsys.readouterr().out.splitlines()]
    assert names == sorted(path.stem for path in (ROOT / "examples").glob("*.toml"))
    for name in names:
        init(path := tmp_path / f"my-{name}.toml", template=name)
        example = load_site(ROOT / "examples" / f"{name}.toml")
        assert load_site(path).model_dump() == example.model_dump()
    texts = [starter(), capsys.readouterr().out, *(x.read_text() for x in tmp_path.iterdir())]
    assert re.findall(r"\b(?:docs|examples)/\S*|\w+\.md\b", "".join(texts)) == []


def test_a_refusal_writes_nothing(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'peak-shaving'"):
        init(tmp_path, template="peak_shaving")
    (tmp_path / "site.schema.json").write_text("mine")
    with pytest.raises(InputError, match=r"site\.schema\.json exists already"):
        init(tmp_path, schema=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
