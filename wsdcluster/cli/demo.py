"""The `demo` command: a tour of the package that needs no data and no network.

It learns word classes, attaches prepositional phrases (PPs), and then attaches them with the help of
tables, which are word classes, a thesaurus or vectors learned from unlabelled text.
"""

import subprocess
import sys
from contextlib import suppress
from typing import Annotated

from wsdcluster.cli.flags import INPUT, Keys, flag, key_flags
from wsdcluster.cli.printing import print_table
from wsdcluster.core.progress import log, silenced

_DOWNLOAD_SECONDS = 12
_CHAINS = ("default", "words+default", "mdl+default", "association+default", "collins-brooks")


def demo(
    *,
    offline: Annotated[
        bool,
        flag(
            INPUT,
            "Do not download anything. By default NLTK's ppattach data is fetched if it is "
            "missing.",
            "--offline",
        ),
    ] = False,
    keys: Annotated[Keys, key_flags("device")],
) -> None:
    """Take a tour: learn word classes and a thesaurus, and attach prepositional phrases.

    Example: wsdcluster demo --offline
    """
    device = keys.config().device
    _show_word_classes(device)
    _show_attachment(device, offline)
    _show_tables(device)


def _show_word_classes(device: str) -> None:
    from wsdcluster import BrownClustering, read_counts

    counts = read_counts("example:python-docs", tokenize=True, lowercase=True)
    classes = BrownClustering(80, min_count=5, device=device).fit(counts).classes_
    print(
        f"Word classes from Python's language reference ({counts.frequencies.sum():,.0f} tokens):\n"
    )
    shown = [
        [word for word in words if word.isalpha() and len(word) > 1] for words in classes.members()
    ]
    for words in [words for words in shown if len(words) >= 4][:20]:
        print("  " + " ".join(words[:8]))


def _show_attachment(device: str, offline: bool) -> None:
    """Compare several back-off chains of methods on one test set."""
    from wsdcluster import Disambiguator, evaluate, read_ambiguities
    from wsdcluster.tables.wordnet import NO_WORDNET, find_wordnet

    if _has_ppattach(offline):
        print("\nPP attachment on NLTK's ppattach (Ratnaparkhi, Reynar and Roukos 1994):\n")
        training, test = "nltk:ppattach/training", "nltk:ppattach/test"
    else:
        print(
            "\nPP attachment on a small bundled example. It is model-written and model-labelled, so "
            "its\nfigures say nothing about real text. For the real data, run\n"
            "`python -m nltk.downloader ppattach wordnet`.\n"
        )
        training, test = "example:pp-train", "example:pp-test"
    cases, gold = read_ambiguities(training), read_ambiguities(test)
    lemmas = find_wordnet() is not None
    rows = []
    for chain in _CHAINS:
        model = Disambiguator(
            chain,
            normalize={"lemmas": lemmas},
            wordnet=None if lemmas else NO_WORDNET,
            device=device,
        )
        figures = evaluate(model.fit(cases), gold)
        shown = {key: figures[key] for key in ("n", "accuracy", "accuracy_interval")}
        rows.append({"method": chain, **shown})
    print_table(rows)


def _show_tables(device: str) -> None:
    """Learn a table of each kind, and compare a method's accuracy with and without it."""
    import wsdcluster as wc

    print(
        "\nFrom text to tables to decisions, without WordNet. The text and the labels are "
        "model-written,\nso this shows the steps, and not what they are worth:\n"
    )
    counts = wc.read_counts("example:pp-text", tokenize=True, lowercase=True, window=2)
    classes = wc.BrownClustering(40, device=device).fit(counts)
    thesaurus = wc.LinThesaurus(device=device).fit(counts)
    vectors = wc.PmiVectors(device=device).fit(counts)
    print("  Near `fork`:", " ".join(word for word, _ in thesaurus.similar("fork", 5)), "\n")
    cases, gold = wc.read_ambiguities("example:pp-train"), wc.read_ambiguities("example:pp-test")

    def accuracy(chain: str, *tables: object) -> float:
        with silenced():
            model = wc.Disambiguator(chain, wordnet="none", device=device, tables=tables)
            return model.fit(cases).score(gold)

    uses: list[tuple[str, str, object]] = [
        ("mdl+preposition", "classes", classes),
        ("lin-backoff+preposition", "thesaurus", thesaurus),
        ("combined", "vectors", vectors),
    ]
    rows = [
        {"method": chain, "table": kind, "without": accuracy(chain), "with": accuracy(chain, table)}
        for chain, kind, table in uses
    ]
    print_table(rows)


def _has_ppattach(offline: bool) -> bool:
    """Whether NLTK's PP data is installed, after a brief try to download it unless `offline`."""
    from wsdcluster.io.sources import find_nltk_data

    if not offline and not find_nltk_data("corpora/ppattach"):
        log.info("Trying to download NLTK's ppattach")
        # A process of its own, because a stalled download cannot be interrupted otherwise.
        command = [sys.executable, "-c", "import nltk; nltk.download('ppattach', quiet=True)"]
        with suppress(subprocess.TimeoutExpired):
            subprocess.run(command, capture_output=True, timeout=_DOWNLOAD_SECONDS, check=False)
    return find_nltk_data("corpora/ppattach") is not None
