"""Saying why sentences have no prepositional phrases (PPs), when that is likely to be a misreading."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from wsdcluster.data.sentence import Sentence
from wsdcluster.io.dependency_schemes import KNOWN_SCHEMES
from wsdcluster.text import pps

_MANY_SENTENCES = 20
_MANY_PREPOSITIONS = 3
_FEW_PPS = 0.02  # For each sentence. Ordinary text has about one.


@dataclass
class PPCensus:
    """Counts of sentences, of their PPs, and of the relations of their prepositions ("" if unparsed)."""

    sentences: int = 0
    pps: int = 0
    prepositions: Counter[str] = field(default_factory=Counter)

    @classmethod
    def of_trees(cls, trees: Iterable[Sentence]) -> "PPCensus":
        self = cls()
        for tree in trees:
            self.add(tree, len(pps.of_tree(tree)))
        return self

    def add(self, sentence: Sentence, found: int) -> None:
        self.sentences += 1
        self.pps += found
        if not found and "P" in sentence.kinds:
            relations = sentence.relations or [""] * len(sentence.words)
            pairs = zip(relations, sentence.kinds, strict=True)
            self.prepositions.update(relation for relation, kind in pairs if kind == "P")

    def problem(self) -> str:
        """What is wrong and what to do, or "" if there are enough PPs or too few sentences to tell."""
        expects_pps = (
            self.sentences >= _MANY_SENTENCES or self.prepositions.total() >= _MANY_PREPOSITIONS
        )
        if not expects_pps or self.pps > _FEW_PPS * self.sentences:
            return ""
        amount = (
            f"{self.sentences:,} sentences have {f'only {self.pps:,}' if self.pps else 'no'} PPs"
        )
        if self.prepositions.total() < _MANY_PREPOSITIONS:
            return (
                f"{amount}, as hardly a word is tagged as a preposition. Check the tags, and that the "
                "model is for this language."
            )
        relations = [name for name, _ in self.prepositions.most_common(3) if name]
        if not relations:
            return (
                f"{amount}, as no noun and head were found for their prepositions. For postpositions, "
                "or heads that follow their PPs, train a model on a treebank of this language."
            )
        return (
            f"{amount}, as their prepositions have the relations {', '.join(relations)}, and none "
            f"links a noun to a head in a known scheme ({KNOWN_SCHEMES}). Convert the trees, or attach "
            "with --ignore-trees."
        )
