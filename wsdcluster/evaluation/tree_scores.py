"""A parser's accuracy on the words of a treebank: tags, lemmas, heads (UAS) and relations (LAS).

As in the CoNLL 2018 shared task, punctuation counts, and a relation's subtype does not.
"""

from collections import Counter
from collections.abc import Sequence

from wsdcluster.attachment.parser_pass import Analysis
from wsdcluster.data.sentence import Sentence
from wsdcluster.text.treebank_words import TreebankWords

_MIN_SHARE_OF_KNOWN_TAGS = 0.8  # With fewer, the treebank has another tagset than the parser.


def tree_counts(
    trees: Sequence[Sentence],
    tagged: Sequence[Sentence],
    analyses: Sequence[Analysis],
    words: TreebankWords,
    known_tags: set[str],
) -> Counter[str]:
    """The number of words, and of those that are right in each way. `tagged` have the parser's tags."""
    counts: Counter[str] = Counter()
    for tree, sentence, analysis in zip(trees, tagged, analyses, strict=True):
        counts["words"] += len(tree.words)
        counts["known_tags"] += sum(tag in known_tags for tag in tree.tags)
        counts["tags"] += sum(map(str.__eq__, tree.tags, sentence.tags))
        counts["inflected"] += sum(map(str.__ne__, tree.lemmas, tree.words))
        counts["lemmas"] += sum(map(str.__eq__, tree.lemmas, words.lemmas_of(sentence)))
        arcs = zip(tree.heads, analysis.heads, tree.relations, analysis.relations, strict=True)
        for right_head, head, right_relation, relation in arcs:
            if head == right_head:
                counts["heads"] += 1
                counts["relations"] += head < 0 or _type(relation) == _type(right_relation)
    return counts


def tree_figures(counts: Counter[str]) -> dict[str, float]:
    """Tags are scored only in the parser's own tagset, and lemmas only if the treebank has any."""
    words = counts["words"]
    if not words:
        return {}
    figures: dict[str, float] = {"words": words}
    if counts["known_tags"] >= _MIN_SHARE_OF_KNOWN_TAGS * words:
        figures["tag_accuracy"] = counts["tags"] / words
    if counts["inflected"]:
        figures["lemma_accuracy"] = counts["lemmas"] / words
    return figures | {"uas": counts["heads"] / words, "las": counts["relations"] / words}


def _type(relation: str) -> str:
    return relation.partition(":")[0]
