"""The time to extract from Reuters, to train with and without labels, and to predict."""

import tempfile
from pathlib import Path

import torch
from common import parser, timed, wsdcluster

from wsdcluster import load, read_ambiguities, read_corpus
from wsdcluster.core.ambiguity import unmarked

BATCH = 50_000


def main() -> None:
    options = parser(__doc__)
    options.add_argument(
        "--corpus", type=Path, help="saved by `count --extract`, to skip that step"
    )
    arguments = options.parse_args()
    torch.set_num_threads(arguments.threads)
    with tempfile.TemporaryDirectory() as folder:
        corpus, model = arguments.corpus or Path(folder, "corpus"), Path(folder, "model")
        steps = {
            "tag and extract": (
                "count",
                arguments.data / "text/reuters.txt.gz",
                "--extract",
                "-o",
                corpus,
            ),
            "train without labels": ("train", "--corpus", corpus, "-o", model),
            "train combined": (
                "train",
                "nltk:ppattach/training",
                "nltk:ppattach/devset",
                "--corpus",
                corpus,
                "-o",
                model,
            ),
        }
        for name, command in list(steps.items())[bool(arguments.corpus) :]:
            done = wsdcluster(arguments, *command)
            print(f"{name}: {done.seconds:.0f} s, {done.gigabytes:.1f} GB")
        print(f"model file: {model.stat().st_size / 2**20:.0f} MB")

        # Real quadruples that are not among the training cases: the ambiguous ones of Reuters.
        groups, combined = read_corpus(corpus).groups, load(model)
        groups = groups[(groups.mask.sum(1) == 2) & groups.is_verb[:, 0] & ~groups.is_verb[:, 1]][
            :BATCH
        ]
        rows = zip(
            groups.head.tolist(), groups.relation.tolist(), groups.dependent.tolist(), strict=True
        )
        forms = [unmarked(form) for form in groups.forms]
        batch = [
            (forms[verb], forms[noun], groups.relations[p], forms[n]) for (verb, noun), p, n in rows
        ]
        for questions in (combined.questions(batch), read_ambiguities("nltk:ppattach/devset")):
            seconds, _ = timed(lambda questions=questions: combined.decide(questions), repeats=3)  # type: ignore[misc]
            print(
                f"predict {len(questions):,} quadruples: {len(questions) / seconds:,.0f} a second"
            )


if __name__ == "__main__":
    main()
