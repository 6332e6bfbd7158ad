#!/usr/bin/env bash
# Install QGIS from Debian if it is missing, and make a virtual environment ($1) that sees its Python packages.
set -euo pipefail
tools=$(dirname "$0")
venv=$1

missing=()
for package in $(cat "$tools/debian-packages.txt"); do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
done
if ((${#missing[@]})); then
    sudo=()
    ((EUID == 0)) || sudo=(sudo)
    echo "Installing ${missing[*]}"
    "${sudo[@]}" apt-get update -qq
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
fi

# QGIS runs on the system's Python, whichever python3 comes first on the path.
if ! cmp -s "$tools/requirements.txt" "$venv/requirements.txt"; then
    /usr/bin/python3 -m venv --system-site-packages "$venv"
    "$venv/bin/pip" install -qq -r "$tools/requirements.txt"
    cp "$tools/requirements.txt" "$venv/"
fi
