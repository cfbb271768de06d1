"""Finds the sentences nearest in meaning to a question.

With --model, a sentence model from Hugging Face embeds them: pip install huggingface_hub onnxruntime 'tokenizers>=1'.
Without it nothing is downloaded, and the embedding knows only spelling: "baking bread" works, but "pets" does not.
"""

import argparse
import pathlib
import re
import tempfile
import zlib
from collections.abc import Callable

import numpy as np
import tiervec
from numpy.typing import NDArray

Embed = Callable[[str], NDArray[np.float32]]


def by_spelling(sentence: str) -> NDArray[np.float32]:
    """Counts the runs of four letters in its words, hashed into a fixed number of places."""
    vector = np.zeros(1024, np.float32)
    for word in re.findall(r"\w+|[^\w\s]", sentence.lower()):
        marked = f"<{word}>"
        for start in range(max(len(marked) - 3, 1)):
            vector[zlib.crc32(marked[start : start + 4].encode()) % len(vector)] += 1
    return vector


def by_model(name: str) -> Embed:
    import onnxruntime
    from huggingface_hub import hf_hub_download
    from tokenizers import Tokenizer, Truncation

    tokenizer = Tokenizer.from_file(hf_hub_download(name, "tokenizer.json")).compile()
    model = onnxruntime.InferenceSession(hf_hub_download(name, "onnx/model.onnx"))

    def embed(sentence: str) -> NDArray[np.float32]:
        tokens = np.array([tokenizer.encode(sentence, padding=None, truncation=Truncation(256)).ids], np.int64)
        inputs = {"input_ids": tokens, "attention_mask": np.ones_like(tokens), "token_type_ids": np.zeros_like(tokens)}
        return np.asarray(model.run(None, inputs)[0][0].mean(axis=0), np.float32)

    return embed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("question")
    parser.add_argument("--file", type=pathlib.Path, default=pathlib.Path(__file__).with_name("sentences.txt"))
    parser.add_argument("--model", nargs="?", const="Xenova/all-MiniLM-L6-v2", help="default: %(const)s")
    arguments = parser.parse_args()
    embed = by_model(arguments.model) if arguments.model else by_spelling
    sentences = [line for line in arguments.file.read_text("utf-8-sig").splitlines() if line.strip()]

    vectors = [embed(sentence) for sentence in sentences]
    with tempfile.TemporaryDirectory() as folder, tiervec.build(vectors, folder, metric="cosine") as index:
        ids, distances = index.search(embed(arguments.question), k=min(3, len(index)))
    for row, distance in zip(ids, distances, strict=True):
        print(f"{1 - distance:.2f}  {sentences[row]}")


if __name__ == "__main__":
    main()
