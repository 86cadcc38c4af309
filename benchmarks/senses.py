"""Senses of Senseval's "hard" and "interest": from random labels, chosen labels, and none.

Each figure is the mean of some seeds, on the occurrences that were not labelled.
"""

import random
from collections.abc import Iterator
from statistics import mean
from typing import Any

import torch
from common import parser

from wsdcluster import SenseTagger, evaluate

WORDS = {"hard": ["hard", "harder", "hardest"], "interest": ["interest", "interests"]}
FEW = 50


def chosen_labels(model: SenseTagger, gold: dict[str, str], rounds: int) -> dict[str, str]:
    """The labels of a user who fills in what is suggested, and skips what has no gold sense."""
    labels: dict[str, str] = {}
    for number in range(1, rounds + 1):
        model.relabel(labels)
        wanted = FEW * number // rounds - len(labels)
        for count in range(wanted, 3 * FEW):
            known = [row["id"] for row in model.suggest(count) if row["id"] in gold]
            if len(known) >= wanted:
                break
        labels |= {name: gold[name] for name in known[:wanted]}
    return labels


def trials(model: SenseTagger, seeds: int) -> Iterator[tuple[str, dict[str, Any]]]:
    gold = {row["id"]: row["tag"] for row in model.rows() if row["tag"]}
    for seed in range(seeds):
        model.seed = seed
        shuffled = random.Random(seed).sample(sorted(gold.items()), len(gold))
        for name, labels in {
            "no labels": {},
            f"{FEW} random": dict(shuffled[:FEW]),
            f"{FEW} chosen at once": chosen_labels(model, gold, 1),
            f"{FEW} chosen in two rounds": chosen_labels(model, gold, 2),
            **({"four fifths": dict(shuffled[: len(gold) * 4 // 5])} if seed < 3 else {}),
        }.items():
            yield name, evaluate(model.relabel(labels), gold) | {"senses": len(model.names_)}


def main() -> None:
    options = parser(__doc__)
    options.add_argument("tables", nargs="*", help="classes and vectors")
    options.add_argument("--encoder")
    options.add_argument("--seeds", type=int, default=10)
    arguments = options.parse_args()
    torch.set_num_threads(arguments.threads)
    for word, forms in WORDS.items():
        model = SenseTagger(
            forms, tables=arguments.tables, encoder=arguments.encoder, device=arguments.device
        )
        results: dict[str, list[dict[str, Any]]] = {}
        for name, figures in trials(model.fit(f"nltk:senseval/{word}.pos"), arguments.seeds):
            results.setdefault(name, []).append(figures)
        for name, own in results.items():
            keys = (key for key in own[0] if key not in ("n", "left_out_as_learned"))
            print(
                f"{word}, {name}:",
                *(f"{key} {mean(each[key] for each in own):.3f}" for key in keys),
                flush=True,
            )


if __name__ == "__main__":
    main()
