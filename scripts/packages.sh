# shellcheck shell=bash disable=SC2034
# Sourced by the other scripts: the Debian and Ubuntu packages, and how to install, configure and cache.

BUILD_PACKAGES=(
  g++ cmake ninja-build pkg-config
  libboost-context-dev libcli11-dev libfmt-dev libhwy-dev libopenblas-dev libtbb-dev libtomlplusplus-dev liburing-dev
  libroaring-dev libxxhash-dev nlohmann-json3-dev zlib1g-dev
  libfabric-dev libhdf5-dev libibverbs-dev libnuma-dev libopenmpi-dev libpmem2-dev librdmacm-dev openmpi-bin
)
TEST_PACKAGES=(
  clang-format clang-tidy dpkg-dev file fio fonts-wqy-microhei iproute2
  libglpk-dev libgmock-dev libgtest-dev librapidcheck-dev mold
  python3-dev python3-venv shellcheck
)
DEMO_PACKAGES=(dataset-fashion-mnist python3-matplotlib)

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
CACHE=${TIERVEC_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/tiervec}

as_root() {
  if ((EUID == 0)); then
    "$@"
  elif command -v sudo >/dev/null; then
    sudo "$@"
  else
    echo "error: there is no sudo, so run this as root: $*" >&2
    return 1
  fi
}

# One unreachable source fails the update, though the others may have all that is needed.
update_package_lists() { as_root apt-get update -qq >&2 || true; }

# The compiler and libraries of older distributions, such as Ubuntu 22.04, are too old. It is said before anything is
# installed.
check_distribution() {
  local name version
  [[ -r /etc/os-release && -z ${TIERVEC_ANY_DISTRIBUTION:-} ]] || return 0
  name=$(sed -n 's/^ID=//p' /etc/os-release)
  version=$(sed -n 's/^VERSION_ID="\?\([0-9]*\).*/\1/p' /etc/os-release)
  [[ -n $version ]] || return 0
  if [[ $name == debian && $version -lt 12 || $name == ubuntu && $version -lt 24 ]]; then
    echo "error: the packages of $name $version are too old: building needs Debian 12 or Ubuntu 24.04, or later." \
      "If you have newer libraries from elsewhere, set TIERVEC_ANY_DISTRIBUTION=1" >&2
    return 1
  fi
}

# install_packages PACKAGE...: installs those that are missing.
install_packages() {
  if ! command -v dpkg-query >/dev/null; then
    echo "note: this is not Debian or Ubuntu, so install the equivalents of these yourself: $*" >&2
    return
  fi
  local package missing=()
  for package in "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status} ' "$package" 2>/dev/null) =~ (^| )installed ]] || missing+=("$package")
  done
  ((${#missing[@]} > 0)) || return 0
  check_distribution || return
  echo "Installing ${missing[*]}" >&2
  update_package_lists
  as_root env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends -o DPkg::Lock::Timeout=120 "${missing[@]}" >&2
}

# make_venv NAME REQUIREMENT...: makes $CACHE/venv/NAME, unless it was made from the same requirements.
make_venv() {
  local venv=$CACHE/venv/$1
  shift
  [[ -x $venv/bin/python && $(cat "$venv/requirements" 2>/dev/null) == "$*" ]] && return
  if [[ ! -x $venv/bin/python || ! -x $venv/bin/pip ]]; then
    python3 -c 'import ensurepip' 2>/dev/null || install_packages python3-venv
    python3 -m venv --clear "$venv"
  fi
  "$venv/bin/python" -m pip install --quiet --disable-pip-version-check "$@" >&2
  echo "$*" >"$venv/requirements"
}

# configure PRESET [OPTION...]: with ccache and mold where they are present and work.
configure() {
  local options=()
  if command -v ccache >/dev/null; then options+=(-DCMAKE_CXX_COMPILER_LAUNCHER=ccache); fi
  if "${CXX:-c++}" -fuse-ld=mold -Wl,--version &>/dev/null; then
    options+=(-DCMAKE_{EXE,SHARED,MODULE}_LINKER_FLAGS=-fuse-ld=mold)
  fi
  (cd "$ROOT" && cmake --log-level=NOTICE --preset "$@" "${options[@]}") >&2
}

# compile PRESET [TARGET...]
compile() {
  ninja -C "$ROOT/build/$1" -k 0 -j "${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}" "${@:2}" >&2
}
