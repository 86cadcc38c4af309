"""Senses of nouns in CoarseWSD-20: from no labels, three a sense, 50 at random, and all.

A tagger reads a word's training and test sentences, gets labels from the first, and is scored on the
second. Each figure is the mean of some draws. The last row is the mean over the words.
"""

import random
from collections.abc import Iterator
from pathlib import Path
from statistics import mean

import torch
from common import parser

from wsdcluster import SenseTagger, evaluate

DEVELOPMENT_WORDS = "apple bank bow club deck hood mole pound spring trunk".split()


def read(folder: Path) -> tuple[list[list[str]], dict[str, str], dict[str, str]]:
    """A word's sentences, and the senses of its training and its test occurrences by id."""
    sentences, seen = [], 0
    gold: list[dict[str, str]] = []
    for part in ("train", "test"):
        lines, senses = (
            (folder / f"{part}.{kind}.txt").read_text("utf-8").splitlines()
            for kind in ("data", "gold")
        )
        gold.append({})
        for line, sense in zip(lines, senses, strict=True):
            place, text = line.split("\t")
            words = text.split(" ")
            if words[int(place)] == folder.name:
                gold[-1][f"{folder.name}#{seen + words[: int(place) + 1].count(folder.name)}"] = (
                    sense
                )
            seen += words.count(folder.name)
            sentences.append(words)
    return sentences, gold[0], gold[1]


def trials(model: SenseTagger, folder: Path, draws: int) -> Iterator[tuple[str, float]]:
    sentences, train, test = read(folder)
    for seed in range(draws):
        model.set_params(seed=seed)
        is_fitted = seed and model.encoder  # Encoding again would take too long.
        model.relabel(None) if is_fitted else model.fit(sentences)
        yield "senses", len(model.names_)
        yield "Rand index", evaluate(model, train | test)["adjusted_rand_index"]
        shuffled = random.Random(seed).sample(sorted(train.items()), len(train))
        by_sense = ([x for x in shuffled if x[1] == sense] for sense in sorted(set(train.values())))
        labels = {"three a sense": [x for own in by_sense for x in own[:3]], "50": shuffled[:50]}
        for name, own in (labels | ({} if seed else {"all": shuffled})).items():
            found = {row["id"]: row["label"] for row in model.relabel(dict(own)).rows()}
            yield name, 100 * mean(found[name] == sense for name, sense in test.items())


def main() -> None:
    options = parser(__doc__)
    options.add_argument("folder", type=Path, help="CoarseWSD-20, with a folder for each word")
    options.add_argument("tables", nargs="*", help="classes and vectors")
    options.add_argument("--encoder")
    options.add_argument("--draws", type=int, default=5)
    arguments = options.parse_args()
    torch.set_num_threads(arguments.threads)
    of_words: dict[str, list[float]] = {}
    for word in DEVELOPMENT_WORDS:
        model = SenseTagger(
            [word], tables=arguments.tables, encoder=arguments.encoder, device=arguments.device
        )
        figures: dict[str, list[float]] = {}
        for name, value in trials(model, arguments.folder / word, arguments.draws):
            figures.setdefault(name, []).append(value)
        for name, values in figures.items():
            of_words.setdefault(name, []).append(mean(values))
        print(word, *(f"{name} {x[-1]:.3g}," for name, x in of_words.items()), flush=True)
    print("mean", *(f"{name} {mean(values):.4g}," for name, values in of_words.items()))


if __name__ == "__main__":
    main()
