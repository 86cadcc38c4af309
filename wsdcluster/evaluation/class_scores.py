"""Scoring word classes: as a class bigram model of a text, and against its part-of-speech tags.

The classes are a mapping from words to class names, so those of other tools can be scored too.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import torch

from wsdcluster.clustering.brown import bigrams
from wsdcluster.data.counts import Counts
from wsdcluster.data.sentence import Sentence
from wsdcluster.data.sparse_table import Table
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.errors import InputError
from wsdcluster.runtime import kernels


def score_on_text(classes: Mapping[str, str], counts: Counts) -> dict[str, Any]:
    """The mutual information of adjacent classes in bits, and the perplexity that follows from it.

    Words without a class form one more class. `coverage` is the share of tokens that have one.
    """
    names = Vocabulary.of(classes.values())
    labels = names.ids(map(classes.get, counts.words))
    coverage = kernels.total(counts.frequencies * (labels >= 0)) / kernels.total(counts.frequencies)
    if not coverage:
        raise InputError(
            f"no word of the text has a class. The text has words such as {counts.words[0]!r}, and "
            f"the classes such as {next(iter(classes), '')!r}. Check --lowercase and the columns."
        )
    size = len(names) + 1
    labels = labels.masked_fill(labels < 0, len(names))
    by_class = bigrams.word_pairs(counts).merge(labels, labels, (size, size))
    return {
        "n": int(kernels.total(counts.frequencies)),
        "classes": len(names),
        "coverage": coverage,
        "mutual_information": by_class.mutual_information(),
        "perplexity": bigrams.training_perplexity(by_class, counts.frequencies),
    }


def score_on_tags(classes: Mapping[str, str], sentences: Iterable[Sentence]) -> dict[str, Any]:
    """Many-to-one accuracy and V-measure (Rosenberg and Hirschberg) over tokens. Empty without tags.

    Many-to-one accuracy is that of giving each token the commonest tag of its class.
    """
    pairs = Counter(
        (classes.get(word, ""), tag)
        for sentence in sentences
        for word, tag in zip(sentence.words, sentence.tags, strict=False)
    )
    if not pairs:
        return {}
    names, tags = (Vocabulary.of(pair[side] for pair in pairs) for side in (0, 1))
    table = Table.of(
        names.ids(name for name, _ in pairs),
        tags.ids(tag for _, tag in pairs),
        torch.tensor(list(pairs.values()), dtype=torch.float64),
        (len(names), len(tags)),
    )
    entropy_sum = -sum(  # H(class) + H(tag), in nats.
        kernels.total(kernels.xlogx(totals / table.total))
        for totals in (table.row_totals, table.column_totals)
    )
    majority_tokens = kernels.total(kernels.max_into(table.rows, table.values, len(names)))
    v_measure = 2 * table.mutual_information() * kernels.LN2 / entropy_sum if entropy_sum else 1.0
    return {"tags": len(tags), "many_to_one": majority_tokens / table.total, "v_measure": v_measure}
