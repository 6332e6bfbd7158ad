#!/usr/bin/env bash
# Run a command in this checkout on Debian 13 (QGIS 3.40), in a chroot that is built on first use. Needs root and 2.5 GB.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
root=${ORTHO_CHROOT:-/var/cache/orthophoto/trixie}
data=${ORTHO_DATA:-$checkout/../shared/data}
packages="$(tr '\n' ' ' < "$checkout/tools/debian-packages.txt")python3-pytest python3-pytest-xdist python3-distributed"

if [ ! -e "$root/.bootstrapped" ]; then
    apt-get update -qq
    command -v debootstrap >/dev/null || apt-get install -y -qq debootstrap >/dev/null
    mirror=$(apt-get indextargets --format '$(REPO_URI)' | grep -v security | sed -n 1p)
    echo "Building Debian 13 in $root"
    mkdir -p "$root"
    debootstrap --variant=minbase trixie "$root" "$mirror" >/dev/null
    touch "$root/.bootstrapped"
fi
cp -L /etc/resolv.conf /etc/hosts "$root/etc/"
mkdir -p "$root/src/orthophoto" "$root/src/data"

# The mounts live in a namespace of their own, so they go when the command ends.
export checkout root data packages
exec unshare -m bash -euc '
    mount -t proc proc "$root/proc"
    mount --rbind /dev "$root/dev"
    mount --bind "$checkout" "$root/src/orthophoto"
    [ ! -d "$data" ] || mount --bind "$data" "$root/src/data"
    enter=(chroot "$root" env -i -C /src/orthophoto HOME=/root LANG=C.UTF-8 PATH=/usr/sbin:/usr/bin
           CI="${CI:-}" ORTHO_DATA=/src/data PYTHONDONTWRITEBYTECODE=1 DEBIAN_FRONTEND=noninteractive)
    if [ "$(cat "$root/.packages" 2>/dev/null)" != "$packages" ]; then
        "${enter[@]}" apt-get update -qq
        "${enter[@]}" apt-get install -y -qq --no-install-recommends $packages >/dev/null
        echo "$packages" > "$root/.packages"
    fi
    exec "${enter[@]}" "$@"
' trixie "$@"
