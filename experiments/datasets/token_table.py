"""tokens: the token table of xlm-roberta-base (250K x 768 float32, cosine)."""

import pathlib
import sys

import numpy as np
from formats import write_set
from huggingface_hub import hf_hub_download
from safetensors import safe_open

MODEL = "FacebookAI/xlm-roberta-base"
QUERIES, TUNING = 5_000, 2_000


def main(out: pathlib.Path) -> None:
    with safe_open(hf_hub_download(MODEL, "model.safetensors"), "numpy") as weights:
        rows = weights.get_tensor("roberta.embeddings.word_embeddings.weight").astype(np.float32, copy=False)
    write_set(out, "fbin", rows[np.random.default_rng(1).permutation(len(rows))], QUERIES, TUNING)


if __name__ == "__main__":
    main(pathlib.Path(sys.argv[1]))
