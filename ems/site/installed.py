"""Lets a command find the store and the tokens that the service file gives the daemon."""

import os
import pwd
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path

from ems.site.loading import load_site, vary_site
from ems.site.site import Site

_SITE, _STORE = Path("etc/pagoda-ems/site.toml"), Path("var/lib/pagoda-ems/site.sqlite")
# Where install.sh and the Debian package put the service file.
_UNITS = [Path(folder, "systemd/system/pagoda-ems.service") for folder in ("etc", "lib")]


def load_with_store(site_file: Path, store: Path | None = None) -> Site:
    """`store` is the value of `--store`. The stop lies in the store, so all must find the same."""
    site = load_site(site_file)
    if store is None and (root := _root_of(site_file)):
        served = any((root / path).exists() for path in (*_UNITS, _STORE.parent))
        # A site that has only ever run without the service keeps its history.
        if served or not site.store_path.exists():
            store = root / _STORE
    return vary_site(site, store={"path": store.absolute()}) if store else site


def load_as_served(site_file: Path, store: Path | None = None) -> Site:
    """The site with its store, and with the tokens that systemd hands to its daemon."""
    site, http = load_with_store(site_file, store), {}
    if root := _root_of(site_file):
        for name in ("token", "operator_token"):
            file = (root / _SITE).with_name(name)
            if getattr(site.http, f"{name}_file") is None and file.exists():
                http[f"{name}_file"] = file
    return vary_site(site, http=http)


def as_service_user(site: Site) -> AbstractContextManager[None]:
    """For a daemon that root starts by hand on the service's store."""
    root = _root_of(site.file)
    return (
        as_owner_of(site.store_path) if root and site.store_path == root / _STORE else nullcontext()
    )


@contextmanager
def as_owner_of(store: Path) -> Iterator[None]:
    """Files that root left beside the store would be closed to the service's user."""
    if os.geteuid() != 0 or not store.parent.is_dir():
        yield
        return
    owner, group, groups = store.parent.stat(), os.getegid(), os.getgroups()
    with suppress(KeyError, PermissionError):  # a user without a name, or a container's root
        os.initgroups(pwd.getpwuid(owner.st_uid).pw_name, owner.st_gid)  # for the serial lines
    os.setegid(owner.st_gid)
    os.seteuid(owner.st_uid)
    try:
        yield
    finally:
        os.seteuid(0)
        os.setegid(group)
        with suppress(PermissionError):
            os.setgroups(groups)


def _root_of(site_file: Path) -> Path | None:
    """`/`, or the folder of a trial installation. The installed file may itself be a link."""
    for path in site_file.parent.resolve() / site_file.name, site_file.resolve():
        if path.match(f"*{_SITE}"):
            return path.parents[2]
    return None
