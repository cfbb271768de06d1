"""Each peer's library behind one interface. An adapter imports its library itself, since they live apart."""

import abc
import functools
import json
import math
import os
import pathlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from ..program import Json
from ..vectors import Array, shape_of

Search = Callable[[Array], Array]


class Adapter(abc.ABC):
    """Under cosine, vectors arrive with length 1."""

    index: Any
    has_threads = True  # or else it searches on one, and is credited with that rate on each core

    def __init__(self, folder: pathlib.Path, metric: str, dimension: int, variant: Json) -> None:
        self.folder = folder
        self.file = str(folder / "index")
        self.metric = metric
        self.dimension = dimension
        self.variant = variant
        self.space = "l2" if metric == "l2" else "ip"

    def convert(self, vectors: Array) -> Array:
        """To what the library takes. It is never timed."""
        return np.ascontiguousarray(vectors, np.float32)

    @abc.abstractmethod
    def build(self, base: Array, threads: int) -> None: ...

    @abc.abstractmethod
    def save(self) -> None: ...

    @abc.abstractmethod
    def load(self, queries: Array) -> None:
        """The queries show the element type."""

    @abc.abstractmethod
    def searcher(self, k: int, effort: int, options: Json) -> Search: ...

    def pages_a_read(self) -> int:
        """Of 4 KiB. An index on storage reads one node at a time; one in memory has none."""
        return math.ceil(int(self.variant.get("node_bytes", 0)) / 4096)

    def sizes(self) -> Json:
        size = sum(file.stat().st_size for file in self.folder.rglob("*") if file.is_file() and file.suffix != ".json")
        return {"index_bytes": size, "dram_bytes": size}


class Hnswlib(Adapter):
    def make(self) -> None:
        import hnswlib

        self.index = hnswlib.Index(self.space, self.dimension)

    def build(self, base: Array, threads: int) -> None:
        self.make()
        self.index.init_index(len(base), M=16, ef_construction=200)
        self.index.add_items(base, num_threads=threads)

    def save(self) -> None:
        self.index.save_index(self.file)

    def load(self, queries: Array) -> None:
        self.make()
        self.index.load_index(self.file)

    def searcher(self, k: int, effort: int, options: Json) -> Search:
        self.index.set_ef(effort)
        return lambda queries: self.index.knn_query(queries, k, options["threads"])[0]


class Faiss(Adapter):
    def build(self, base: Array, threads: int) -> None:
        import faiss

        faiss.omp_set_num_threads(threads)
        metric = faiss.METRIC_L2 if self.space == "l2" else faiss.METRIC_INNER_PRODUCT
        self.index = faiss.index_factory(self.dimension, self.variant["factory"], metric)
        if hasattr(self.index, "hnsw"):
            self.index.hnsw.efConstruction = 200
        else:
            faiss.extract_index_ivf(self.index).cp.max_points_per_centroid = 64
        self.index.train(base)
        self.index.add(base)

    def save(self) -> None:
        import faiss

        faiss.write_index(self.index, self.file)

    def load(self, queries: Array) -> None:
        import faiss

        self.index = faiss.read_index(self.file)

    def searcher(self, k: int, effort: int, options: Json) -> Search:
        import faiss

        faiss.omp_set_num_threads(options["threads"])
        if hasattr(self.index, "hnsw"):
            self.index.hnsw.efSearch = effort
        else:
            faiss.extract_index_ivf(self.index).nprobe = effort
        if "refinement" in options:
            self.index.k_factor = options["refinement"]
        return lambda queries: self.index.search(queries, k)[1]


class Svs(Adapter):
    PARTS = ("config", "graph", "data")

    def convert(self, vectors: Array) -> Array:
        return np.array(vectors, vectors.dtype if vectors.itemsize == 1 else np.float16)

    def distance(self) -> Any:
        import svs

        return svs.DistanceType.MIP if self.metric == "ip" else svs.DistanceType.L2

    def build(self, base: Array, threads: int) -> None:
        import svs

        alpha = 0.95 if self.metric == "ip" else 1.2
        parameters = svs.VamanaBuildParameters(alpha=alpha, graph_max_degree=32, window_size=100)
        self.index = svs.Vamana.build(parameters, base, self.distance(), num_threads=threads)

    def save(self) -> None:
        self.index.save(*(str(self.folder / part) for part in self.PARTS))

    def load(self, queries: Array) -> None:
        import svs

        config, graph, data = (str(self.folder / part) for part in self.PARTS)
        element = getattr(svs.DataType, queries.dtype.name)
        vectors = svs.VectorDataLoader(data, element, self.dimension)
        self.index = svs.Vamana(config, svs.GraphLoader(graph), vectors, self.distance(), element)

    def searcher(self, k: int, effort: int, options: Json) -> Search:
        self.index.num_threads = options["threads"]
        self.index.search_window_size = effort
        return lambda queries: self.index.search(queries, k)[0]


class Rabitq(Adapter):
    def convert(self, vectors: Array) -> Array:
        return np.pad(super().convert(vectors), ((0, 0), (0, max(0, 64 - self.dimension))))

    def build(self, base: Array, threads: int) -> None:
        import rabitqlib

        self.index = rabitqlib.SymqgIndex(base.shape[1], metric=self.space)
        self.index.add(base, num_threads=threads)

    def save(self) -> None:
        self.index.save(self.file)

    def load(self, queries: Array) -> None:
        import rabitqlib

        self.index = rabitqlib.SymqgIndex.load(self.file)

    def searcher(self, k: int, effort: int, options: Json) -> Search:
        return lambda queries: self.index.search(queries, k, effort, num_threads=options["threads"])[0]


class Vsag(Adapter):
    """HGraph on scalar codes, reranked in float32. Its Python package takes one query a call, and holds the GIL."""

    has_threads = False

    def make(self, threads: int) -> None:
        import pyvsag

        graph = {"max_degree": 32, "ef_construction": 200, "build_thread_count": threads}
        codes = {
            "base_quantization_type": self.variant["name"],
            "use_reorder": True,
            "precise_quantization_type": "fp32",
        }
        settings = {"dtype": "float32", "metric_type": self.space, "dim": self.dimension, "index_param": graph | codes}
        self.index = pyvsag.Index("hgraph", json.dumps(settings))

    def build(self, base: Array, threads: int) -> None:
        self.make(threads)
        self.index.build(base.ravel(), np.arange(len(base), dtype=np.int64), len(base), self.dimension)

    def save(self) -> None:
        self.index.save(self.file)

    def load(self, queries: Array) -> None:
        self.make(1)
        self.index.load(self.file)

    def searcher(self, k: int, effort: int, options: Json) -> Search:
        settings = json.dumps({"hgraph": {"ef_search": min(effort, 1000)}})  # it refuses more
        # The ids come first, though its docstring has them second.
        return lambda queries: np.stack([self.index.knn_search(query, k, settings)[0] for query in queries])


class Scann(Adapter):
    """Partitions, 4 bits for each two dimensions, and exact rescoring, as ScaNN's docs/algorithms.md advises."""

    ANISOTROPIC_THRESHOLD = 0.2  # for vectors of length 1

    def build(self, base: Array, threads: int) -> None:
        import scann

        length = float(np.median(np.linalg.norm(base[:: max(1, len(base) // 10_000)], axis=1)))
        threshold = math.nan if self.space == "l2" else self.ANISOTROPIC_THRESHOLD * length
        leaves = self.variant["leaves"]
        builder = scann.scann_ops_pybind.builder(base, 10, "squared_l2" if self.space == "l2" else "dot_product")
        builder.set_n_training_threads(threads)
        builder.tree(
            leaves,
            1,
            training_sample_size=max(250_000, 100 * leaves),
            spherical=self.metric == "cosine",
            quantize_centroids=True,
            soar_lambda=self.variant["soar_lambda"],
        )
        self.index = builder.score_ah(2, anisotropic_quantization_threshold=threshold).reorder(100).build()

    def save(self) -> None:
        self.index.serialize(str(self.folder), relative_path=True)

    def load(self, queries: Array) -> None:
        import scann

        self.index = scann.scann_ops_pybind.load_searcher(str(self.folder))

    def searcher(self, k: int, effort: int, options: Json) -> Search:
        self.index.set_num_threads(options["threads"])
        settings = k, k * options["refinement"], min(effort, self.variant["leaves"])
        batch = self.index.search_batched if options["threads"] == 1 else self.index.search_batched_parallel
        return lambda queries: batch(queries, *settings)[0]


class Zvec(Adapter):
    """A collection of one field. Its internal ids are the numbers of the rows, and it takes one query a call."""

    has_threads = False  # threads would wait for the GIL between calls
    FIELD = "vector"
    ROWS_AN_INSERT = 1024  # it refuses more

    def distance(self) -> Any:
        """Its uniform quantizers take only L2, which ranks vectors of length 1 as the cosine does."""
        import zvec

        return zvec.MetricType.IP if self.metric == "ip" else zvec.MetricType.L2

    @abc.abstractmethod
    def index_settings(self) -> Any: ...

    @abc.abstractmethod
    def query_settings(self, effort: int, options: Json) -> Any: ...

    def build(self, base: Array, threads: int) -> None:
        import zvec

        zvec.init(optimize_threads=threads)
        field = zvec.VectorSchema(
            self.FIELD, zvec.DataType.VECTOR_FP32, base.shape[1], index_param=self.index_settings()
        )
        self.index = zvec.create_and_open(self.file, zvec.CollectionSchema("peer", vectors=field))
        for first in range(0, len(base), self.ROWS_AN_INSERT):
            rows = enumerate(base[first : first + self.ROWS_AN_INSERT], first)
            for status in self.index.insert([zvec.Doc(str(row), vectors={self.FIELD: vector}) for row, vector in rows]):
                if not status.ok():
                    raise RuntimeError(f"zvec refused a vector: {status}")
        self.index.optimize(zvec.OptimizeOption(threads))

    def save(self) -> None:
        self.index.close()

    def load(self, queries: Array) -> None:
        import zvec

        self.index = zvec.open(self.file, zvec.CollectionOption(read_only=True))

    def searcher(self, k: int, effort: int, options: Json) -> Search:
        """These are the native calls of `query_internal_ids`, whose checks in Python would slow every query."""
        from zvec._zvec.param import _SearchQuery

        field, answer = self.index.schema.vector(self.FIELD)._get_object(), self.index._obj.QueryInternalIds
        settings = self.query_settings(effort, options)

        def search(queries: Array) -> Array:
            request = _SearchQuery()
            request.field_name, request.topk, request.query_params = self.FIELD, k, settings
            found = np.empty((len(queries), k), np.int64)
            for row, query in enumerate(queries):
                request.set_vector(field, query)
                found[row] = answer(request, False)
            return found

        return search


def zvec_refiner(options: Json) -> Json:
    """A refinement of 0 rescores every candidate of a graph, and 1 rescores none."""
    return {"is_using_refiner": options["refinement"] != 1, "scale_factor": options["refinement"]}


class ZvecGraph(Zvec):
    def index_settings(self) -> Any:
        import zvec

        graph, codes, degree = (self.variant[key] for key in ("graph", "codes", "degree"))
        if codes == "rabitq":
            return zvec.HnswRabitqIndexParam(self.distance(), m=degree // 2, ef_construction=200)
        storage = {
            "quantize_type": getattr(zvec.QuantizeType, codes.upper()),
            "use_contiguous_memory": True,
            "use_flat_contiguous_memory": True,
            "flat_data_type": zvec.DataType.VECTOR_FP16,
        }
        if graph == "vamana":
            return zvec.VamanaIndexParam(self.distance(), max_degree=degree, **storage)
        return zvec.HnswIndexParam(self.distance(), m=degree // 2, ef_construction=200, **storage)

    def query_settings(self, effort: int, options: Json) -> Any:
        import zvec

        hnsw = zvec.HnswRabitqQueryParam if self.variant["codes"] == "rabitq" else zvec.HnswQueryParam
        settings = zvec.VamanaQueryParam if self.variant["graph"] == "vamana" else hnsw
        return settings(min(effort, 2048), **zvec_refiner(options))  # it refuses more


class ZvecIvf(Zvec):
    def index_settings(self) -> Any:
        import zvec

        return zvec.IvfRabitqIndexParam(self.distance(), nlist=self.variant["lists"])

    def query_settings(self, effort: int, options: Json) -> Any:
        import zvec

        return zvec.IvfRabitqQueryParam(min(effort, self.variant["lists"]), **zvec_refiner(options))


class ZvecDisk(Zvec):
    """Each thread waits for its own reads, without the GIL.

    Its graph is of little use under the inner product. There, one more dimension gives every vector the same length,
    and is 0 in the queries, so that L2 ranks them as the inner product does.
    """

    has_threads = True
    DEGREE = 100  # its default

    def convert(self, vectors: Array) -> Array:
        return np.pad(super().convert(vectors), ((0, 0), (0, int(self.metric == "ip"))))

    def build(self, base: Array, threads: int) -> None:
        if self.metric == "ip":
            squares = np.einsum("ij,ij->i", base, base)
            base[:, -1] = np.sqrt(squares.max() - squares)
        super().build(base, threads)

    def index_settings(self) -> Any:
        import zvec

        return zvec.DiskAnnIndexParam(zvec.MetricType.L2, self.DEGREE, pq_chunk_num=self.variant["code_bytes"])

    def query_settings(self, effort: int, options: Json) -> Any:
        import zvec

        return zvec.DiskAnnQueryParam(effort)

    @staticmethod
    @functools.cache
    def pool(threads: int) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(threads)

    def searcher(self, k: int, effort: int, options: Json) -> Search:
        search, threads = super().searcher(k, effort, options), options["threads"]
        if threads == 1:
            return search
        pool = self.pool(threads)
        return lambda queries: np.vstack(list(pool.map(search, np.array_split(queries, math.ceil(len(queries) / 4)))))

    def sizes(self) -> Json:
        stored, codes = super().sizes()["index_bytes"], self.variant["all_code_bytes"]
        return {"index_bytes": stored, "tier_bytes": stored - codes, "dram_bytes": codes + 256 * 4 * self.dimension}


class Diskann(Adapter):
    """The graph does not depend on the codes. So a variant that names another's `graph` builds a token one, for the
    sake of its codes, and then links to the real one."""

    DEGREE = 64
    WARM_UP_QUERIES = 20_000
    CACHE_MECHANISMS = {"none": 0, "sampled": 1, "breadth-first": 2}

    def convert(self, vectors: Array) -> Array:
        return np.array(vectors, vectors.dtype if vectors.itemsize == 1 else np.float32)

    def build(self, base: Array, threads: int) -> None:
        import diskannpy

        degree, complexity = (8, 8) if "graph" in self.variant else (self.DEGREE, 100)
        gibibytes = (self.variant["code_bytes"] + 0.5) * len(base) / 2**30
        if gibibytes > 1:
            gibibytes += 0.25  # above 1.25 GiB it sets this much aside for a cache
        metric = "mips" if self.metric == "ip" else "l2"
        build_gibibytes = 1 + 4 * (base.nbytes + len(base) * 4 * self.DEGREE) / 2**30  # enough for one shard
        diskannpy.build_disk_index(
            base, metric, str(self.folder), complexity, degree, gibibytes, build_gibibytes, threads
        )

    def save(self) -> None:
        for scratch in ("vectors.bin", "mem.index.data"):
            (self.folder / f"ann_{scratch}").unlink(missing_ok=True)
        if "graph" in self.variant:
            (self.folder / "ann_disk.index").unlink()
            (self.folder / "ann_disk.index").symlink_to(f"../{self.variant['graph']}/ann_disk.index")
        # Every load runs these queries to fill the cache.
        sample = self.folder / "ann_sample_data.bin"
        rows, columns = shape_of(sample)
        kept = np.fromfile(sample, np.uint8, offset=8).reshape(rows, -1)[: self.WARM_UP_QUERIES]
        sample.write_bytes(np.array([len(kept), columns], np.uint32).tobytes() + kept.tobytes())

    def load(self, queries: Array) -> None:
        import diskannpy

        mechanism = self.CACHE_MECHANISMS[self.variant["cache"]]
        nodes = self.variant["cached_nodes"]
        threads = max(2, self.variant["most_threads"])  # with one, it hangs as it fills its cache
        self.index = diskannpy.StaticDiskIndex(str(self.folder), threads, nodes, mechanism)

    def searcher(self, k: int, effort: int, options: Json) -> Search:
        threads, beam = options["threads"], options["beam"]
        return lambda queries: self.index.batch_search(queries, k, effort, threads, beam).identifiers

    def sizes(self) -> Json:
        codes = sum((self.folder / f"ann_pq_{part}.bin").stat().st_size for part in ("compressed", "pivots"))
        graph = (self.folder / "ann_disk.index").stat().st_size
        return {
            "index_bytes": codes + graph,
            "tier_bytes": graph,
            "dram_bytes": codes + self.variant["cached_nodes"] * self.variant["node_bytes"],
        }


class Laser(Adapter):
    """The settings are those of AlayaLite's docs/LASER.md. Its only use of DRAM that grows is a cache of nodes."""

    DEGREE = 64
    CACHE_SHARE = 0.8  # of the budget that it is given

    def build(self, base: Array, threads: int) -> None:
        from alayalite import laser

        settings = laser.BuildParams(
            main_dim=self.variant["axes"], R=self.DEGREE, L=200, alpha=1.2, ef_indexing=200, ep_num=300
        )
        laser.Index.fit(
            base,
            self.folder,
            name="index",
            build_params=settings,
            num_threads=threads,
            dram_budget_gb=1 + 4 * (base.nbytes + len(base) * 4 * self.DEGREE) / 1e9,  # enough for one shard
            auto_load=False,
        )

    def save(self) -> None:
        for scratch in ("raw.fbin", "vamana_graph.index"):
            (self.folder / f"index_{scratch}").unlink()
        # Opening wants this file's header and length, but none of its vectors.
        rotated = self.folder / "index_pca_base.fbin"
        length = rotated.stat().st_size
        os.truncate(rotated, 8)
        os.truncate(rotated, length)

    def load(self, queries: Array) -> None:
        from alayalite import laser

        self.index = laser.Index.from_prefix(self.file, self.variant["cache_bytes"] / self.CACHE_SHARE / 1e9)

    def searcher(self, k: int, effort: int, options: Json) -> Search:
        self.index.set_params(effort, options["threads"], options["beam"])
        return lambda queries: self.index.batch_search(queries, k)

    def sizes(self) -> Json:
        def size(*patterns: str) -> int:
            return sum(file.stat().st_size for pattern in patterns for file in self.folder.glob(pattern))

        tables = size("*_pca.bin", "*_medoids*", "*_rotator")
        return {
            "index_bytes": tables + size("*.index", "*_cache_*"),
            "dram_bytes": tables + min(self.variant["cache_bytes"], size("*_cache_nodes")),
        }


ADAPTERS: dict[str, type[Adapter]] = {
    kind.__name__: kind
    for kind in (Hnswlib, Faiss, Svs, Rabitq, Vsag, Scann, ZvecGraph, ZvecIvf, ZvecDisk, Diskann, Laser)
}
