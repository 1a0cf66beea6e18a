#!/usr/bin/env bash
# Installs or upgrades the service where the Debian package does not fit.
# It keeps the site file, the token and the store.
set -euo pipefail
umask 022

here=$(cd "$(dirname "$0")" && pwd)
usage="usage: install.sh [--root FOLDER] [SOURCE]
SOURCE is a wheel, a checkout or a git+ URL; by default this checkout.
--root installs under a folder, as a trial, and leaves systemd alone."

fail() {
    echo "error: $1" >&2
    exit 2
}

root="" source=$(dirname "$here")
while (($#)); do
    case $1 in
        -h | --help) echo "$usage" && exit ;;
        --root) root=$(realpath -m "${2:?--root needs a folder}") && shift ;;
        -*) fail "$1 is no option"$'\n'"$usage" ;;
        *) source=$1 ;;
    esac
    shift
done

python=${PYTHON:-python3}
[[ $root ]] || ((EUID == 0)) || fail "this needs root; run it with sudo"
[[ $source == git+* ]] || source=$(realpath -qe "$source") || fail "SOURCE does not exist"$'\n'"$usage"
[[ ! -d $root/usr/lib/pagoda-ems ]] || fail "the Debian package is installed; upgrade it with dpkg"
command -v systemd-sysusers >/dev/null || fail "this machine has no systemd; use \`ems run\` instead"
"$python" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null ||
    fail "Python 3.11 or newer with venv is needed (Debian: python3-venv); name it in PYTHON"

home=$root/opt/pagoda-ems settings=$root/etc/pagoda-ems
mkdir -p "$home/releases" "$settings" "$root/usr/local/bin"

# The new release is built and tried beside the running one, so a failure changes nothing.
release=$(mktemp -d "$home/releases/$(date -u +%Y%m%dT%H%M%S)-XXX")
trap 'rm -rf "$release"' EXIT
chmod 755 "$release"
"$python" -m venv "$release"
pins=()
[[ ! -f $here/../constraints.txt ]] || pins=(-c "$here/../constraints.txt")
if [[ -d $source ]]; then
    # pip builds in place, which would leave root's files in the checkout and reuse stale ones.
    mkdir "$release/source"
    tar -C "$source" -c --exclude='./.*' --exclude=./build --exclude='*.egg-info' . |
        tar -C "$release/source" -x
    source=$release/source
fi
"$release/bin/pip" install -q --disable-pip-version-check "${pins[@]}" "$source"
rm -rf "$release/source"
[[ -e $settings/site.toml ]] || "$release/bin/ems" init "$settings/site.toml" >/dev/null
"$release/bin/python" -I - "$settings/site.toml" <<'PYTHON' || fail "the installed release is unchanged"
import sys
from ems.site import load_site
from ems.base.errors import InputError
try:
    load_site(sys.argv[1])
except InputError as error:
    sys.exit(str(error))
PYTHON

if [[ ! -e $settings/token ]]; then
    (umask 077 && "$python" -c 'import secrets; print(secrets.token_urlsafe(32))' >"$settings/token")
fi
install -D -m 644 "$here/pagoda-ems.service" "$root/etc/systemd/system/pagoda-ems.service"
install -D -m 644 "$here/pagoda-ems.sysusers" "$root/etc/sysusers.d/pagoda-ems.conf"
systemd-sysusers ${root:+--root="$root"} pagoda-ems.conf

trap - EXIT
[[ ! -L $home/current ]] || ln -sfn "$(readlink "$home/current")" "$home/previous"
ln -sfn "releases/${release##*/}" "$home/current"
ln -sfn "$home/current/bin/ems" "$root/usr/local/bin/ems"

if [[ ! $root && -d /run/systemd/system ]]; then
    systemctl daemon-reload
    systemctl try-restart pagoda-ems
fi
for old in "$home"/releases/*; do
    [[ $old -ef $home/current || $old -ef $home/previous ]] || rm -rf "$old"
done

if [[ -L $home/previous ]]; then
    echo "Upgraded. The release before is kept as $home/previous."
else
    echo "Installed, and not started. Next:"
    echo "  1. Edit $settings/site.toml"
    echo "  2. ems check $settings/site.toml"
    echo "  3. sudo ems run $settings/site.toml --observe"
    echo "  4. systemctl enable --now pagoda-ems"
fi
