# shellcheck shell=bash
# Functions that the other scripts share, which install missing packages and Rust, and build.
# They source this from the top of the repository.

# For building tidewire, and for every codec and container that it supports.
readonly BUILD_PACKAGES=(
    build-essential ca-certificates curl libssl-dev pkg-config
    libgstreamer1.0-dev libgstreamer-plugins-base1.0-dev
    gstreamer1.0-plugins-base gstreamer1.0-plugins-good gstreamer1.0-plugins-bad
    gstreamer1.0-plugins-ugly gstreamer1.0-libav
)

say() {
    printf '== %s\n' "$*" >&2
}

fail() {
    printf 'error: %s\n' "$*" >&2
    exit 1
}

# Installs those of the named Debian packages that are missing.
install_packages() {
    if ! command -v dpkg-query >/dev/null || ! command -v apt-get >/dev/null; then
        say "This is not Debian or Ubuntu. If the build fails, install the equivalents of: $*"
        return
    fi
    local package missing=() as_root=()
    for package in "$@"; do
        if ! dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed; then
            missing+=("$package")
        fi
    done
    ((${#missing[@]})) || return 0

    say "Installing the missing packages: ${missing[*]}"
    if ((EUID != 0)); then
        command -v sudo >/dev/null || fail "as root, run: apt-get install ${missing[*]}"
        as_root=(sudo)
    fi
    # One unreachable source fails the update, while the others may have all that is needed.
    "${as_root[@]}" apt-get -qq update || true
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get -qq install --no-install-recommends "${missing[@]}" >/dev/null ||
        fail "could not install: ${missing[*]}"
}

# Succeeds if the cargo on PATH is at least this version.
has_rust() {
    local found
    found=$(cargo --version 2>/dev/null | cut -d ' ' -f 2) || return
    printf '%s\n' "$1" "$found" | sort --check=quiet --version-sort
}

# Puts a new enough Rust on PATH. It leaves the user's profile and default toolchain alone.
install_rust() {
    local needed
    needed=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
    has_rust "$needed" && return
    PATH=${CARGO_HOME:-$HOME/.cargo}/bin:$PATH
    has_rust "$needed" && return

    say "Installing Rust through rustup: tidewire needs $needed or later"
    if command -v rustup >/dev/null; then
        rustup toolchain install stable --profile minimal --no-self-update || true
    else
        curl --proto '=https' --tlsv1.2 -fsS https://sh.rustup.rs |
            sh -s -- -y --no-modify-path --profile minimal || true
    fi
    export RUSTUP_TOOLCHAIN=stable
    has_rust "$needed" || fail "could not install Rust $needed or later: see https://rustup.rs"
}

# Installs all that a build needs and the packages named, and finds the clips in ../shared/media.
set_up() {
    install_packages "${BUILD_PACKAGES[@]}" "$@"
    install_rust
    if [[ -z ${TIDEWIRE_MEDIA:-} && -d ../shared/media ]]; then
        TIDEWIRE_MEDIA=$(realpath ../shared/media)
        export TIDEWIRE_MEDIA
    fi
}

# Sets TIDEWIRE to a release build, unless it names a program already.
find_or_build_tidewire() {
    if [[ -z ${TIDEWIRE:-} ]]; then
        say "Building tidewire. The first build takes a few minutes."
        cargo build --release --locked
        TIDEWIRE=${CARGO_TARGET_DIR:-target}/release/tidewire
    fi
    [[ -f $TIDEWIRE && -x $TIDEWIRE ]] || fail "TIDEWIRE is $TIDEWIRE, which is not a program's file"
    TIDEWIRE=$(realpath "$TIDEWIRE")
}
