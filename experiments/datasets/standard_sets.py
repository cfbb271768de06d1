"""The sets of big-ann-benchmarks: their shapes, their metrics, and where their files are published."""

import dataclasses
import difflib
import re

META = "https://dl.fbaipublicfiles.com/billion-scale-ann-benchmarks"
YANDEX = "https://storage.yandexcloud.net/yandex-research/ann-datasets"
AZURE = "https://comp21storage.z5.web.core.windows.net"
SIMANS = "https://msmarco.z22.web.core.windows.net/msmarcowebsearch/vectors/SimANS"
SPACEV, TURING = f"{AZURE}/comp21/spacev1b", f"{AZURE}/comp21/MSFT-TURING-ANNS"
WIKIPEDIA, ARXIV = f"{AZURE}/wiki-cohere-35M", f"{AZURE}/arxiv-openaiv2-2M"
ELEMENT_BYTES = {"u8bin": 1, "i8bin": 1, "fbin": 4}
UNITS = {"K": 10**3, "M": 10**6, "B": 10**9}
# Those that `make` generates itself. An error names them too.
GENERATED = (
    "photo-sift",
    "fashion-mnist",
    "glosses",
    "tokens",
    "masked-word",
    "sentences",
    "token-states",
    "synthetic-sift",
    "synthetic-sift-50M",
)


class UnknownSet(Exception):
    pass


@dataclasses.dataclass(frozen=True)
class StandardSet:
    vectors: int
    queries: int
    dimension: int
    suffix: str
    metric: str
    base_url: str
    query_url: str
    truth_urls: dict[str, str]  # by the size in a slice's name. The last is the whole set, whose name may be rounded.

    @property
    def row_bytes(self) -> int:
        return self.dimension * ELEMENT_BYTES[self.suffix]

    @property
    def whole(self) -> str:
        return list(self.truth_urls)[-1]


SETS = {
    "bigann": StandardSet(
        vectors=10**9,
        queries=10_000,
        dimension=128,
        suffix="u8bin",
        metric="l2",
        base_url=f"{META}/bigann/base.1B.u8bin",
        query_url=f"{META}/bigann/query.public.10K.u8bin",
        truth_urls={size: f"{META}/GT_{size}/bigann-{size}" for size in ("10M", "100M")}
        | {"1B": f"{META}/bigann/GT.public.1B.ibin"},
    ),
    "deep": StandardSet(
        vectors=10**9,
        queries=10_000,
        dimension=96,
        suffix="fbin",
        metric="l2",
        base_url=f"{YANDEX}/DEEP/base.1B.fbin",
        query_url=f"{YANDEX}/DEEP/query.public.10K.fbin",
        truth_urls={size: f"{META}/GT_{size}/deep-{size}" for size in ("10M", "100M")}
        | {"1B": f"{YANDEX}/deep_new_groundtruth.public.10K.bin"},
    ),
    "spacev": StandardSet(
        vectors=10**9,
        queries=29_316,
        dimension=100,
        suffix="i8bin",
        metric="l2",
        base_url=f"{SPACEV}/spacev1b_base.i8bin",
        query_url=f"{SPACEV}/query.i8bin",
        truth_urls={size: f"{SPACEV}/msspacev-gt-{size}" for size in ("1M", "10M", "100M")}
        | {"1B": f"{SPACEV}/public_query_gt100.bin"},
    ),
    "text2image": StandardSet(
        vectors=10**9,
        queries=100_000,
        dimension=200,
        suffix="fbin",
        metric="ip",
        base_url=f"{YANDEX}/T2I/base.1B.fbin",
        query_url=f"{YANDEX}/T2I/query.public.100K.fbin",
        truth_urls={size: f"{META}/GT_{size}/text2image-{size}" for size in ("10M", "100M")}
        | {"1B": f"{YANDEX}/t2i_new_groundtruth.public.100K.bin"},
    ),
    "msturing": StandardSet(
        vectors=10**9,
        queries=100_000,
        dimension=100,
        suffix="fbin",
        metric="l2",
        base_url=f"{TURING}/base1b.fbin",
        query_url=f"{TURING}/query100K.fbin",
        truth_urls={size: f"{TURING}/msturing-gt-{size}" for size in ("1M", "10M", "100M")}
        | {"1B": f"{TURING}/query_gt100.bin"},
    ),
    "msmarco": StandardSet(
        vectors=101_070_374,
        queries=9_376,
        dimension=768,
        suffix="fbin",
        metric="ip",
        base_url=f"{SIMANS}/passage_vectors/vectors.bin",
        query_url=f"{SIMANS}/query_vectors/vectors.bin",
        truth_urls={size: f"{AZURE}/msmarcowebsearch/msmarco-{size}-gt100" for size in ("1M", "10M", "100M")},
    ),
    "wikipedia": StandardSet(
        vectors=35_000_000,
        queries=5_000,
        dimension=768,
        suffix="fbin",
        metric="ip",
        base_url=f"{WIKIPEDIA}/wikipedia_base.bin",
        query_url=f"{WIKIPEDIA}/wikipedia_query.bin",
        truth_urls={size: f"{WIKIPEDIA}/wikipedia-{size}" for size in ("100K", "1M", "35M")},
    ),
    "openai": StandardSet(
        vectors=2_321_096,
        queries=20_000,
        dimension=1536,
        suffix="fbin",
        metric="l2",
        base_url=f"{ARXIV}/openai_base.bin",
        query_url=f"{ARXIV}/openai_query.bin",
        truth_urls={size: f"{ARXIV}/openai-{size}" for size in ("100K", "2M")},
    ),
}


@dataclasses.dataclass(frozen=True)
class Slice:
    """The first vectors of a set."""

    source: StandardSet
    vectors: int
    truth_url: str | None


def _unknown(name: str) -> UnknownSet:
    published = {f"{family}-{size}".lower(): f"{family}-{size}" for family in SETS for size in SETS[family].truth_urls}
    known = published | {generated: generated for generated in GENERATED}
    close = difflib.get_close_matches(name.lower(), known, 1)
    return UnknownSet(
        f"unknown data set '{name}'"
        + (f"; did you mean '{known[close[0]]}'?" if close else ".")
        + f" The sets are {', '.join(GENERATED)}, and these with a size, as in bigann-10M: {', '.join(SETS)}"
    )


def slice_named(name: str) -> Slice:
    match = re.fullmatch(r"(\w+)-(([1-9][0-9]{0,9})([KMB]))", name)
    if not match or match[1] not in SETS:
        raise _unknown(name)
    family, size, number, unit = match.groups()
    source = SETS[family]
    vectors = source.vectors if size == source.whole else int(number) * UNITS[unit]
    if vectors > source.vectors:
        raise UnknownSet(f"there is no {name}: the whole set, {family}-{source.whole}, has {source.vectors:,} vectors")
    return Slice(source, vectors, source.truth_urls.get(size))
