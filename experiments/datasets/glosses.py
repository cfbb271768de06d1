"""glosses: WordNet's 117K definitions, embedded by all-MiniLM-L6-v2 (384 x float32, cosine)."""

import pathlib
import sys

import numpy as np
import numpy.typing as npt
import onnxruntime
from formats import write_set
from huggingface_hub import hf_hub_download
from tokenizers import Tokenizer

MODEL = "Xenova/all-MiniLM-L6-v2"
WORDNET = pathlib.Path("/usr/share/wordnet")
QUERIES, TUNING, BATCH, MOST_TOKENS = 5_000, 2_000, 64, 128


def definitions() -> list[str]:
    found = set()
    for part in ("noun", "verb", "adj", "adv"):
        for line in (WORDNET / f"data.{part}").read_text(encoding="latin-1").splitlines():
            if not line.startswith(" ") and " | " in line:
                found.add(line.split(" | ", 1)[1].strip())
    return sorted(found)


def embed(sentences: list[str]) -> npt.NDArray[np.float32]:
    """Mean-pooled unit vectors. Sentences of like length share a batch, so little is padding."""
    tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
    tokenizer.no_padding()
    tokenizer.enable_truncation(MOST_TOKENS)
    model = onnxruntime.InferenceSession(hf_hub_download(MODEL, "onnx/model.onnx"))
    tokens = [encoding.ids for encoding in tokenizer.encode_batch(sentences)]
    order = sorted(range(len(tokens)), key=lambda i: len(tokens[i]))
    vectors = np.empty((len(tokens), 384), np.float32)
    for start in range(0, len(order), BATCH):
        batch = order[start : start + BATCH]
        ids = np.zeros((len(batch), len(tokens[batch[-1]])), np.int64)
        for row, i in enumerate(batch):
            ids[row, : len(tokens[i])] = tokens[i]
        mask = (ids != 0).astype(np.int64)
        hidden = model.run(None, {"input_ids": ids, "attention_mask": mask, "token_type_ids": 0 * ids})[0]
        pooled = (hidden * mask[:, :, None].astype(np.float32)).sum(1)
        vectors[batch] = pooled / np.linalg.norm(pooled, axis=1, keepdims=True)
    return vectors


def main(out: pathlib.Path) -> None:
    rows = embed(definitions())
    write_set(out, "fbin", rows[np.random.default_rng(1).permutation(len(rows))], QUERIES, TUNING)


if __name__ == "__main__":
    main(pathlib.Path(sys.argv[1]))
