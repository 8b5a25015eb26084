#!/usr/bin/env bash
# Assembles stand-ins for the public images, for a machine that cannot pull any. They have the
# paths, users and entry points that the Dockerfile and compose.yaml rely on.
#
#   hopgrid-stand-in/debian       a minimal Debian 12, from debootstrap
#   hopgrid-stand-in/prometheus   that, with this machine's Prometheus
#   hopgrid-stand-in/rust         that, with gcc, this machine's Rust and the locked crates
#
# It needs root, debootstrap, and Debian's prometheus package.
set -euo pipefail
cd "$(dirname "$0")/.."

work=$(mktemp -d)
trap 'rm -rf --one-file-system "$work"' EXIT

# import NAME DIRECTORY [INSTRUCTION]...
import() {
    local name=$1 directory=$2 changes=()
    for instruction in "${@:3}"; do changes+=(--change "$instruction"); done
    tar -C "$directory" -c . | docker import "${changes[@]}" - "hopgrid-stand-in/$name"
}

debootstrap --variant=minbase bookworm "$work/root" "${DEBIAN_MIRROR:-http://deb.debian.org/debian}" \
    >"$work/log" || { tail "$work/log" && exit 1; }
chroot "$work/root" apt-get clean
rm -rf "$work"/root/usr/share/{doc,info,locale,man}/*
import debian "$work/root"

cp -al "$work/root" "$work/prometheus"
cp "$(command -v prometheus)" "$work/prometheus/bin/"
install -d -o nobody "$work/prometheus/prometheus"
import prometheus "$work/prometheus" \
    'USER nobody' 'WORKDIR /prometheus' 'VOLUME /prometheus' 'ENTRYPOINT ["/bin/prometheus"]'

chroot "$work/root" apt-get install -qq --no-install-recommends gcc libc6-dev \
    >"$work/log" 2>&1 || { tail "$work/log" && exit 1; }
chroot "$work/root" apt-get clean
cp -a "$(rustc --print sysroot)"/{bin,lib} "$work/root/usr/local/"
# The crates come along, so that the build needs no network.
cargo vendor --quiet --locked "$work/root/usr/local/crates"
install -D /dev/stdin "$work/root/usr/local/cargo/config.toml" <<'TOML'
[source]
crates-io.replace-with = "local"
local.directory = "/usr/local/crates"
TOML
import rust "$work/root" 'ENV CARGO_HOME=/usr/local/cargo'
