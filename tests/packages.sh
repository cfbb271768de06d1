#!/usr/bin/env bash
# Uses the last commit as its users do: from a wheel, a checkout and a git URL, and through FetchContent.
set -euo pipefail
# shellcheck source=scripts/packages.sh
source "$(dirname "$0")/../scripts/packages.sh"

WORK=$(mktemp -d)
trap 'rm -rf "$WORK"' EXIT
cd "$WORK"
git clone --quiet "$ROOT" source

# With the same relative paths, the second build finds the objects of the first in ccache.
if command -v ccache >/dev/null; then export CMAKE_CXX_COMPILER_LAUNCHER=ccache; fi
export CCACHE_BASEDIR=$WORK TMPDIR=$WORK SKBUILD_BUILD_DIR=build/wheel
export PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_QUIET=1

# install_and_use NAME REQUIREMENT
install_and_use() {
  python3 -m venv "$1"
  "$1/bin/pip" install "$2"
  use "$1"
}

# use NAME
use() {
  "$1/bin/python" -c 'import numpy, tiervec
rows = numpy.random.default_rng(1).random((1000, 16), "float32")
numpy.save("rows.npy", rows)
assert tiervec.build(rows, "index").search(rows[7], 1)[0][0] == 7
assert tiervec.probe("dram", payloads=64, seconds=0.01, size="4M")[0]["iops"] > 0'
  "$1/bin/tiervec" search index rows.npy --recall 0.95
}

echo "== a wheel"
source/scripts/build-wheel "$WORK/dist"
install_and_use from-wheel dist/tiervec-*.whl
source/tests/minimal_root.sh dist/tiervec-*.whl

echo "== a checkout, as the README has it"
rm -rf source/build
python3 -m venv from-checkout
(cd source && PATH="$WORK/from-checkout/bin:$PATH" pip install .)
use from-checkout

echo "== a git URL"
install_and_use from-git "git+file://$ROOT"

echo "== FetchContent"
mkdir outside
cp source/examples/cpp/search.cc outside
cat >outside/CMakeLists.txt <<END
cmake_minimum_required(VERSION 3.22)
project(search LANGUAGES CXX)
include(FetchContent)
FetchContent_Declare(tiervec GIT_REPOSITORY "file://$ROOT" GIT_TAG $(git -C source rev-parse HEAD)
                     SOURCE_DIR "$WORK/fetched")
FetchContent_MakeAvailable(tiervec)
add_executable(search search.cc)
target_link_libraries(search PRIVATE tiervec::tiervec)
END
cmake --log-level=NOTICE -S outside -B build/outside -G Ninja -DCMAKE_UNITY_BUILD=ON -DCMAKE_UNITY_BUILD_BATCH_SIZE=0
cmake --build build/outside -- --quiet
build/outside/search grid
