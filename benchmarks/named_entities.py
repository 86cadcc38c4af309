"""What word classes are worth as features: a CRF for the named entities of CoNLL-2003.

The CRF learns from a share of the labelled sentences. Classes come from a cased, tokenised text.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pycrfsuite
from common import parser, process, wsdcluster

from wsdcluster import ClassFeatures

PREFIXES = 4, 6, 10, 20
TRAINING = {"c1": 0.1, "c2": 0.1, "max_iterations": 100, "feature.possible_transitions": True}

# A sentence's words, and their labels.
Labelled = tuple[list[str], list[str]]


def sentences_in(path: Path) -> list[Labelled]:
    """The first and the last column, with each entity's first word labelled B and its others I."""
    sentences = []
    for block in path.read_text().strip().split("\n\n"):
        rows = [line.split() for line in block.splitlines()]
        if rows and rows[0][0] != "-DOCSTART-":
            labels = [row[-1].replace("S-", "B-").replace("E-", "I-") for row in rows]
            for start, _, kind in entities(labels[:]):
                labels[start] = f"B-{kind}"
            sentences.append(([row[0] for row in rows], labels))
    return sentences


def entities(labels: list[str]) -> Iterator[tuple[int, int, str]]:
    """The start, the stop and the type of each entity."""
    start = 0
    for at in range(1, len(labels) + 1):
        kind = labels[start][2:]
        if at == len(labels) or labels[at] != f"I-{kind}":
            if kind:
                yield start, at, kind
            start = at


def spelling_features(word: str) -> list[str]:
    shape = "".join(
        "A" if c.isupper() else "a" if c.islower() else "0" if c.isdigit() else c for c in word
    )
    short_shape = "".join(c for c, before in zip(shape, " " + shape, strict=False) if c != before)
    lower = word.lower()
    return [
        f"word={lower}",
        f"shape={short_shape}",
        f"start={lower[:3]}",
        f"end={lower[-3:]}",
        f"end={lower[-2:]}",
    ]


def features(words: list[str], classes: ClassFeatures | None) -> list[list[str]]:
    """Each word has its own features and those of the words beside it."""
    of_classes = classes.token_features(words) if classes else [[] for _ in words]
    own = [spelling_features(word) + more for word, more in zip(words, of_classes, strict=True)]
    padded = [["edge"], *own, ["edge"]]
    return [
        [f"{offset}:{name}" for offset in (-1, 0, 1) for name in padded[at + offset]]
        for at in range(1, len(words) + 1)
    ]


def f1_scores(
    training: list[Labelled],
    tests: list[list[Labelled]],
    classes: ClassFeatures | None,
    model: Path,
) -> Iterator[float]:
    trainer = pycrfsuite.Trainer(params=TRAINING, verbose=False)
    for words, labels in training:
        trainer.append(features(words, classes), labels)
    trainer.train(str(model))
    tagger = pycrfsuite.Tagger()
    tagger.open(str(model))
    for test in tests:
        right = total = 0
        for words, labels in test:
            expected, found = (
                set(entities(labels)),
                set(entities(tagger.tag(features(words, classes)))),
            )
            right, total = right + len(expected & found), total + len(expected) + len(found)
        yield 200 * right / total


def main() -> None:
    options = parser(__doc__)
    options.add_argument("text", type=Path, help="cased, with a tokenised sentence a line")
    options.add_argument(
        "conll", type=Path, help="the folder of eng.train, eng.testa and eng.testb"
    )
    options.add_argument("--wcluster", type=Path, help="the binary, to learn 100 classes")
    options.add_argument("--classes", type=int, nargs="*", default=[100, 1000, 4000])
    options.add_argument("--one-in", type=int, default=5, help="of the training sentences is used")
    arguments = options.parse_args()
    training, *tests = (
        sentences_in(arguments.conll / f"eng.{part}") for part in ("train", "testa", "testb")
    )
    with tempfile.TemporaryDirectory() as folder:

        def report(name: str, seconds: float, path: Path | None) -> None:
            classes = (
                ClassFeatures(path, prefixes=PREFIXES, lowercase=False).fit() if path else None
            )
            dev, test = f1_scores(
                training[:: arguments.one_in], tests, classes, Path(folder, "crf")
            )
            print(f"{name:<18} {seconds:7.1f} {dev:7.1f} {test:8.1f}", flush=True)

        print("classes            seconds  dev F1  test F1")
        report("none", 0, None)
        for count in arguments.classes:
            model = Path(folder, "classes")
            flags = "--method", "brown", "--classes", count, "--min-count", 3, "-o", model
            report(
                f"wsdcluster, {count}",
                wsdcluster(arguments, "cluster", arguments.text, *flags).seconds,
                model,
            )
        if arguments.wcluster:
            text = Path(folder, "text")  # It writes beside its input.
            text.symlink_to(arguments.text.resolve())
            given = "--text", text, "--c", 100, "--min-occur", 3, "--threads", arguments.threads
            done = process([arguments.wcluster, *given, "--output_dir", Path(folder, "wcluster")])
            report("wcluster, 100", done.seconds, Path(folder, "wcluster", "paths"))


if __name__ == "__main__":
    main()
