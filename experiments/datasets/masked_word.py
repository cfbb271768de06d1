"""masked-word: the output embeddings of distilbert-base-uncased (30,522 x 768 float32, inner product).

A query is the state of the model's prediction head at one masked word of a WordNet example sentence, so the queries
come from another distribution than the base. The head's bias for each word is left out. Besides the measured and the
tuning queries there is `sample.fbin`, for a build to learn from; no sentence is used twice.
"""

import collections
import pathlib
import re
import sys

import numpy as np
import numpy.typing as npt
from formats import write_bin
from huggingface_hub import hf_hub_download
from safetensors.numpy import load_file
from tokenizers import Tokenizer

MODEL = "distilbert/distilbert-base-uncased"
WORDNET = pathlib.Path("/usr/share/wordnet")
QUERIES = {"query.fbin": 2_000, "tune.fbin": 1_000, "sample.fbin": 4_000}
LAYERS, HEADS, BATCH = 6, 12, 64
TOKENS = range(7, 11)  # in a sentence, with its full stop and the marks at both ends

Floats = npt.NDArray[np.float32]
Integers = npt.NDArray[np.int64]


def gelu(x: Floats) -> Floats:
    """By tanh, which is within 0.001 of the exact one; NumPy has no erf."""
    activated: Floats = 0.5 * x * (1 + np.tanh(0.7978845608 * x * (1 + 0.044715 * x * x)))
    return activated


class Model:
    """DistilBERT's forward pass, for sentences of one length. States are (sentence, token, feature)."""

    def __init__(self) -> None:
        stored = load_file(hf_hub_download(MODEL, "model.safetensors"))
        self.weights: dict[str, Floats] = {name.removeprefix("distilbert."): value for name, value in stored.items()}
        self.words = self.weights["embeddings.word_embeddings.weight"]  # the output embeddings are tied to these

    def linear(self, name: str, x: Floats) -> Floats:
        flat = x.reshape(-1, x.shape[-1]) @ self.weights[f"{name}.weight"].T + self.weights[f"{name}.bias"]
        return flat.reshape(*x.shape[:-1], -1)

    def normalise(self, name: str, x: Floats) -> Floats:
        standard: Floats = (x - x.mean(-1, keepdims=True)) / np.sqrt(x.var(-1, keepdims=True) + 1e-12)
        return standard * self.weights[f"{name}.weight"] + self.weights[f"{name}.bias"]

    def attend(self, name: str, wanted: Floats, context: Floats) -> Floats:
        def heads(part: str, x: Floats) -> Floats:
            return self.linear(f"{name}.{part}", x).reshape(*x.shape[:2], HEADS, -1).swapaxes(1, 2)

        query, key, value = heads("q_lin", wanted), heads("k_lin", context), heads("v_lin", context)
        scores = query @ key.swapaxes(2, 3) / query.shape[-1] ** 0.5
        shares = np.exp(scores - scores.max(-1, keepdims=True))
        mixed = shares / shares.sum(-1, keepdims=True) @ value
        return self.linear(f"{name}.out_lin", mixed.swapaxes(1, 2).reshape(wanted.shape))

    def layer(self, number: int, wanted: Floats, context: Floats) -> Floats:
        name = f"transformer.layer.{number}"
        x = self.normalise(f"{name}.sa_layer_norm", wanted + self.attend(f"{name}.attention", wanted, context))
        fed = self.linear(f"{name}.ffn.lin2", gelu(self.linear(f"{name}.ffn.lin1", x)))
        return self.normalise(f"{name}.output_layer_norm", x + fed)

    def head_states(self, ids: Integers, places: Integers) -> Floats:
        positions = self.weights["embeddings.position_embeddings.weight"][: ids.shape[1]]
        x = self.normalise("embeddings.LayerNorm", self.words[ids] + positions)
        for number in range(LAYERS - 1):
            x = self.layer(number, x, x)
        x = self.layer(LAYERS - 1, x[np.arange(len(ids)), places, None], x)
        return self.normalise("vocab_layer_norm", gelu(self.linear("vocab_transform", x)))[:, 0]


def example_sentences() -> list[str]:
    found = set()
    for part in ("noun", "verb", "adj", "adv"):
        text = (WORDNET / f"data.{part}").read_text(encoding="latin-1")
        found.update(re.findall(r'; "([a-z][a-z ,\']*[a-z])"', text.lower()))
    return sorted(f"{sentence}." for sentence in found)


def choose_words(tokenizer: Tokenizer, count: int, random: np.random.Generator) -> list[tuple[list[int], int]]:
    """Sentences in random order, each with the place of a word that is one token of three letters or more."""
    chosen = []
    for sentence in random.permutation(example_sentences()):
        encoding = tokenizer.encode(str(sentence))
        tokens = encoding.tokens
        places = [
            place
            for place, token in enumerate(tokens)
            if token.isalpha() and len(token) >= 3 and not tokens[place + 1].startswith("##")
        ]
        if len(tokens) in TOKENS and places:
            chosen.append((encoding.ids, int(random.choice(places))))
            if len(chosen) == count:
                return chosen
    sys.exit("too few sentences: WordNet's examples have changed")


def check_predictions(
    tokenizer: Tokenizer, words: Floats, states: Floats, sentences: list[tuple[list[int], int]]
) -> None:
    """A wrong forward pass would still give vectors, but not ones that find the masked word."""
    best = np.argsort(-(states @ words.T))[:, :100]
    for (ids, place), row in zip(sentences[:5], best, strict=False):
        guesses = ", ".join(tokenizer.id_to_token(word) for word in row[:5])
        print(f"{tokenizer.decode(ids)} [{tokenizer.id_to_token(ids[place])}]: {guesses}", file=sys.stderr)
    share = np.mean([ids[place] in row for (ids, place), row in zip(sentences, best, strict=True)])
    print(f"the masked word is among the 100 best for {share:.0%} of the sentences", file=sys.stderr)
    if share < 0.25:
        sys.exit("the model predicts nonsense: its weights or their names have changed")


def main(out: pathlib.Path) -> None:
    random = np.random.default_rng(1)
    model, tokenizer = Model(), Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
    sentences = choose_words(tokenizer, sum(QUERIES.values()), random)
    by_length = collections.defaultdict(list)
    for row, (tokens, _) in enumerate(sentences):
        by_length[len(tokens)].append(row)

    states = np.empty((len(sentences), model.words.shape[1]), np.float32)
    for rows in by_length.values():
        for start in range(0, len(rows), BATCH):
            batch = rows[start : start + BATCH]
            ids, places = np.array([sentences[i][0] for i in batch]), np.array([sentences[i][1] for i in batch])
            ids[np.arange(len(batch)), places] = tokenizer.token_to_id("[MASK]")
            states[batch] = model.head_states(ids, places)
    check_predictions(tokenizer, model.words, states[:200], sentences[:200])

    for name, count in QUERIES.items():
        write_bin(out / name, states[:count])
        states = states[count:]
    write_bin(out / "base.fbin", model.words[random.permutation(len(model.words))])


if __name__ == "__main__":
    main(pathlib.Path(sys.argv[1]))
