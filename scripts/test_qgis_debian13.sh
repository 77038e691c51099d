#!/usr/bin/env bash
# Runs the plugin's tests on QGIS 3.40, in a Debian 13 that it builds in a folder (4 GB) from this
# machine's own Debian mirror. It needs root. Arguments go to pytest.
#   DEBIAN13=/some/folder scripts/test_qgis_debian13.sh
set -euo pipefail
cd "$(dirname "$0")/.."
root=${DEBIAN13:-/var/tmp/anchor-placement-debian13}

if [ ! -x "$root/usr/bin/apt-get" ] || [ -d "$root/debootstrap" ]; then
    apt-get update -qq
    command -v debootstrap >/dev/null || apt-get install -qq -y debootstrap
    # shellcheck disable=SC2016  # apt expands this, not the shell
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
    debootstrap --variant=minbase trixie "$root" "${mirror:?This machine has no Debian mirror.}"
fi

# The mounts are private to the command, and go when it ends.
inside() {
    unshare --mount --pid --fork --kill-child sh -c '
        root=$1; shift
        mount -t proc proc "$root/proc" && mount --rbind /dev "$root/dev" && exec chroot "$root" "$@"
    ' - "$root" env HOME=/root LANG=C.UTF-8 PATH=/usr/sbin:/usr/bin DEBIAN_FRONTEND=noninteractive \
        sh -c '"$@"; exit $?' - "$@"
}

cp --dereference /etc/resolv.conf /etc/hosts "$root/etc/"
if [ ! -e "$root/packages-installed" ]; then
    inside apt-get update -qq
    inside apt-get install -qq -y --no-install-recommends qgis python3-qgis qgis-providers \
        python3-venv xvfb xauth ca-certificates fonts-dejavu-core >/dev/null
    touch "$root/packages-installed"
fi
# It trusts the servers that this machine trusts.
cp --dereference /etc/ssl/certs/ca-certificates.crt "$root/etc/ssl/certs/"

mkdir -p "$root/project"
git ls-files -z --cached --others --exclude-standard |
    tar --null --ignore-failed-read -T - -c | tar -x -C "$root/project"
if [ -d ../shared ] && [ ! -d "$root/shared" ]; then cp -r ../shared "$root/shared"; fi
inside /project/scripts/environment.sh
inside /project/scripts/test_qgis.sh "$@"
