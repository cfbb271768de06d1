#!/usr/bin/env bash
# Usage: tests/minimal_root.sh WHEEL [MIRROR]
# Uses a wheel in a minimal Debian root that has only Python, and so none of tiervec's libraries.
set -euo pipefail
# shellcheck source=scripts/packages.sh
source "$(dirname "$0")/../scripts/packages.sh"

root=$CACHE/minimal-root
install_packages debootstrap
if [[ ! -x $root/usr/bin/python3 ]]; then
  as_root rm -rf "$root"
  as_root debootstrap --variant=minbase --include=python3-venv bookworm "$root" "${@:2}" >/dev/null
fi
version=$(as_root chroot "$root" python3 -c 'import sys; print(*sys.version_info[:2], sep=".")')
wheels=$(mktemp -d)
trap 'rm -rf "$wheels"' EXIT
make_venv wheel auditwheel patchelf
"$CACHE/venv/wheel/bin/python" -m pip download --quiet --disable-pip-version-check --dest "$wheels" \
  --python-version "$version" --only-binary :all: "$1"
as_root rm -rf "$root/trial"
as_root cp -r "$wheels" "$root/trial"

# The loader finds a program's own folder through /proc.
as_root unshare --mount --pid --fork --mount-proc="$root/proc" chroot "$root" env -i PATH=/usr/bin HOME=/trial bash -eu <<'END'
cd /trial
python3 -m venv venv
venv/bin/pip install --quiet --no-index --find-links . tiervec
venv/bin/python -c 'import uuid, numpy, pyarrow, pyarrow.parquet, tiervec
rows = numpy.random.default_rng(1).random((2000, 16), "float32")
ids = [str(uuid.UUID(int=row)) for row in range(2000)]
table = pyarrow.table({"id": ids, "embedding": list(rows), "price": range(2000), "colour": ["red", "blue"] * 1000})
pyarrow.parquet.write_table(table, "base.parquet")
pyarrow.parquet.write_table(table[7:8], "query.parquet")
assert tiervec.build("base.parquet", "from-python").search(rows[7], 1)[0][0] == ids[7]'
venv/bin/tiervec build base.parquet index --attribute-columns price,colour
venv/bin/tiervec search index query.parquet -k 1 --filter "price < 9 AND price > 7 AND colour IN ('red')" --out - |
  grep -- -000000000007,1,00000000-0000-0000-0000-000000000008,
venv/bin/tiervec search index query.parquet --on pmem:pool 2>&1 | grep 'install the package libpmem2 ('
END
