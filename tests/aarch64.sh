#!/usr/bin/env bash
# Cross-compiles the command and the tests for aarch64, and runs the kernels' and indexes' tests under qemu-user. It
# needs Debian, whose arm64 packages it unpacks into the cache folder without installing them.
set -euo pipefail
# shellcheck source=scripts/packages.sh
source "$(dirname "$0")/../scripts/packages.sh"

LIBRARIES=(
  libboost-context-dev libcli11-dev libfmt-dev libhwy-dev libopenblas-pthread-dev libtbb-dev libtomlplusplus-dev
  liburing-dev libroaring-dev libxxhash-dev nlohmann-json3-dev zlib1g-dev
  libglpk-dev libgmock-dev libgtest-dev librapidcheck-dev
)
folder=$CACHE/aarch64
root=$folder/root
lib=$root/usr/lib/aarch64-linux-gnu

unpack_libraries() {
  rm -rf "$folder"
  mkdir -p "$root" "$folder"/{state/lists,cache/archives}/partial
  touch "$folder/status"
  local apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Debug::NoLocking=true
    -o "Dir::State=$folder/state" -o "Dir::State::status=$folder/status" -o "Dir::Cache=$folder/cache"
    -o "APT::Sandbox::User=$(id -un)")
  "${apt[@]}" update || true # one unreachable source fails it
  "${apt[@]}" install -y --download-only --no-install-recommends "${LIBRARIES[@]}"
  local file
  for file in "$folder"/cache/archives/*.deb; do dpkg-deb -x "$file" "$root"; done
  find "$root" -type l -lname '/*' -print0 | while read -rd '' file; do ln -sfn "$root$(readlink "$file")" "$file"; done
  rm -rf "$folder"/{state,cache}
  echo "${LIBRARIES[*]}" >"$folder/libraries"
}

install_packages g++-aarch64-linux-gnu qemu-user
[[ $(cat "$folder/libraries" 2>/dev/null) == "${LIBRARIES[*]}" ]] || unpack_libraries

search=$lib:$lib/openblas-pthread:$root/lib/aarch64-linux-gnu
(cd "$ROOT" && PKG_CONFIG_SYSROOT_DIR=$root \
  PKG_CONFIG_LIBDIR=$lib/pkgconfig:$lib/openblas-pthread/pkgconfig:$root/usr/share/pkgconfig \
  cmake --log-level=NOTICE --preset release -B build/aarch64 -DTIERVEC_TESTS=ON -DCMAKE_UNITY_BUILD=ON \
  -DCMAKE_UNITY_BUILD_BATCH_SIZE=0 -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 "-DCMAKE_SYSROOT=$root" \
  -DCMAKE_C_COMPILER=aarch64-linux-gnu-gcc -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ \
  -DCMAKE_DISABLE_FIND_PACKAGE_MPI=ON "-DCMAKE_EXE_LINKER_FLAGS=-Wl,-rpath-link,$search")
compile aarch64 tiervec core_test index_test

run() { qemu-aarch64 -cpu cortex-a72 -L "$root" -E "LD_LIBRARY_PATH=$search" "$ROOT/build/aarch64/$1" "${@:2}"; }
run tests/core_test --gtest_brief=1 --gtest_filter='*Kernels.*:Word*:Field*:RotatedQuantizer.*:Checksum*'
run tests/index_test --gtest_brief=1 --gtest_filter='Frontier.*:FastScan.*:ListMaker.*:Pipnn.It*:ResidentLayout.*'
run tiervec check "$ROOT/tests/releases/0.1.0/indexes/for-dram"
