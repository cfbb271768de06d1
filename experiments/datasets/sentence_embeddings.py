"""sentences and token-states: text from Debian's dictionaries and manuals, embedded by all-MiniLM-L6-v2.

Usage: sentence_embeddings.py PACKAGES SENTENCES [TOKEN_STATES]. The packages were unpacked into the folder PACKAGES.
sentences has a float32 vector for each sentence. token-states has the same pass's float16 output for each token.
"""

import gzip
import html
import pathlib
import re
import sys
from collections.abc import Iterator

import numpy as np
import numpy.typing as npt
import onnxruntime
from formats import write_bin, write_set
from huggingface_hub import hf_hub_download
from tokenizers import Tokenizer

MODEL = "Xenova/all-MiniLM-L6-v2"
DIMENSION, QUERIES, TUNING = 384, 5_000, 2_000
SENTENCES, TOKEN_STATES = 1_000_000, 10_000_000
LEAST_WORDS, MOST_WORDS, MOST_TOKENS = 5, 24, 48
BATCH, CHUNK = 64, 16_384

TEXT_FILE = re.compile(r"\.(dict\.dz|html|pod|rst|txt)(\.gz)?$")
MARKUP = re.compile(r"<(script|style|pre)\b.*?</\1>|<[^>]*>|\[[^\]]*\]|\\[^\\\s]*\\|[{}`*]", re.DOTALL)
BLOCK_END = re.compile(r"</(p|div|li|td|dd|h\d)>")
SENTENCE_END = re.compile(r"\n\s*\n|(?<=[.!?;:])\s+")
WORD = re.compile(r"""["(]?[A-Za-z][a-z'-]*[")]?[.,;:!?]?"?""")


def text_of(path: pathlib.Path) -> str:
    content = path.read_bytes()
    text = (gzip.decompress(content) if path.suffix in (".gz", ".dz") else content).decode(errors="replace")
    return html.unescape(MARKUP.sub("", BLOCK_END.sub("\n\n", text)))


def distinct_sentences(packages: pathlib.Path) -> list[str]:
    """Those that are mostly plain words, in a seeded random order."""
    found: dict[str, str] = {}
    for path in sorted(packages.rglob("*")):
        if not TEXT_FILE.search(path.name) or path.is_symlink():
            continue
        for piece in SENTENCE_END.split(text_of(path)):
            words = piece.split()
            if not LEAST_WORDS <= len(words) <= MOST_WORDS:
                continue
            sentence = " ".join(words)
            key = re.sub(r"[^a-z]", "", sentence.lower())
            if key not in found and sum(bool(WORD.fullmatch(word)) for word in words) >= 0.7 * len(words):
                found[key] = sentence
    sentences = sorted(found.values())
    return [sentences[i] for i in np.random.default_rng(1).permutation(len(sentences))]


def unit(rows: npt.NDArray[np.float32]) -> npt.NDArray[np.float32]:
    scaled: npt.NDArray[np.float32] = rows / np.linalg.norm(rows, axis=-1, keepdims=True)
    return scaled


def token_states(sentences: list[str]) -> Iterator[npt.NDArray[np.float32]]:
    """The model's output for each sentence, a row for each token. A batch has one length, so nothing is padded."""
    tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
    tokenizer.no_padding()
    tokenizer.enable_truncation(MOST_TOKENS)
    options = onnxruntime.SessionOptions()
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    model = onnxruntime.InferenceSession(hf_hub_download(MODEL, "onnx/model_quantized.onnx"), options)
    for start in range(0, len(sentences), CHUNK):
        print(f"embedded {start} of {len(sentences)} sentences", file=sys.stderr)
        tokens = [encoding.ids for encoding in tokenizer.encode_batch(sentences[start : start + CHUNK])]
        lengths = np.array([len(ids) for ids in tokens])
        states: dict[int, npt.NDArray[np.float32]] = {}
        for length in np.unique(lengths):
            alike = np.flatnonzero(lengths == length)
            for batch in np.array_split(alike, -(-len(alike) // BATCH)):
                ids = np.array([tokens[i] for i in batch], np.int64)
                feed = {"input_ids": ids, "attention_mask": np.ones_like(ids), "token_type_ids": np.zeros_like(ids)}
                states.update(zip(batch, model.run(None, feed)[0], strict=True))
        yield from (states[i] for i in range(len(tokens)))


class TokenStatesWriter:
    """Takes one token of each held-out sentence as a query, and all tokens of the others until it has enough."""

    def __init__(self, folder: pathlib.Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.random = np.random.default_rng(2)
        self.held_out: list[npt.NDArray[np.float16]] = []
        self.count = 0
        self.base = (folder / "base.f16bin.partial").open("wb")
        self.base.seek(8)

    def add(self, states: npt.NDArray[np.float32]) -> None:
        rows = unit(states[1:-1]).astype(np.float16)  # The first and last are the marks around the sentence.
        if len(self.held_out) < QUERIES + TUNING:
            self.held_out.append(rows[self.random.integers(len(rows))])
        else:
            rows = rows[: TOKEN_STATES - self.count]
            self.base.write(rows.tobytes())
            self.count += len(rows)

    def finish(self) -> None:
        self.base.seek(0)
        self.base.write(np.array([self.count, DIMENSION], np.uint32).tobytes())
        self.base.close()
        write_bin(self.folder / "query.f16bin", np.stack(self.held_out[:QUERIES]))
        write_bin(self.folder / "tune.f16bin", np.stack(self.held_out[QUERIES:]))
        pathlib.Path(self.base.name).replace(self.folder / "base.f16bin")


def main(packages: pathlib.Path, out: pathlib.Path, states_out: pathlib.Path | None = None) -> None:
    sentences = distinct_sentences(packages)[: SENTENCES + QUERIES + TUNING]
    writer = TokenStatesWriter(states_out) if states_out else None
    pooled = np.empty((len(sentences), DIMENSION), np.float32)
    for row, states in enumerate(token_states(sentences)):
        pooled[row] = unit(states.mean(0))
        if writer:
            writer.add(states)
    write_set(out, "fbin", pooled, QUERIES, TUNING)
    if writer:
        writer.finish()


if __name__ == "__main__":
    main(*map(pathlib.Path, sys.argv[1:]))
