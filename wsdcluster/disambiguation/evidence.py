"""What a method may learn from, already normalised."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import torch

from wsdcluster.data.ambiguity import COMPOUND
from wsdcluster.data.corpus import SEEN, Corpus
from wsdcluster.data.counts import Counts
from wsdcluster.data.groups import Groups
from wsdcluster.data.sentence import Sentence
from wsdcluster.data.thesaurus import ContextThesaurus, Thesaurus
from wsdcluster.data.word_vectors import WordVectors
from wsdcluster.disambiguation.given_tables import GivenTable, GivenThesaurus
from wsdcluster.disambiguation.respelling import Respeller
from wsdcluster.errors import SettingError
from wsdcluster.hierarchy.wordnet import WordNet, missing_wordnet
from wsdcluster.runtime import kernels
from wsdcluster.runtime.memory import DEFAULT_MEMORY
from wsdcluster.runtime.progress import log
from wsdcluster.similarity.lin_thesaurus import LinThesaurus
from wsdcluster.text.normalize import Normalizer

NEIGHBOURS, _THESAURUS_WORDS = 20, 8000
# Every row is padded to the widest, so in a large corpus the rare far candidates are left out.
_MANY_CASES, _WIDEST = 100_000, 5
_FEW_CASES, _NEARLY_ALL, _FAR_FROM_ALL = 20, 0.8, 0.5


@dataclass
class Evidence:
    """`labelled` and `open` hold the task's ambiguities, with and without answers.

    `corpus` has the triples that did not come from `labelled`, `corpus_heads` how often each word
    could have been a head there, and `contexts` the words that stood next to each other.
    `tables` are the given classes, thesauri and vectors. `vectors` and `paths` repeat those that
    came by the flags of the same names, for methods of other packages.
    """

    task: str
    labelled: Groups
    open: Groups
    corpus: Counts
    corpus_heads: Counts
    contexts: Counts
    normalizer: Normalizer
    wordnet: WordNet | None = None
    vectors: WordVectors | None = None
    paths: dict[str, str] = field(default_factory=dict)
    device: str = "auto"
    memory: str = DEFAULT_MEMORY
    seed: int = 0
    # Whole sentences with their trees. Their PPs are also the last `from_trees` of `labelled`.
    trees: Sequence[Sentence] = ()
    from_trees: int = 0
    is_english: bool = True
    encoder: str | None = None
    tables: Sequence[GivenTable] = ()

    @classmethod
    def of(cls, task: str, cases: Groups, corpus: Corpus, normalizer: Normalizer) -> "Evidence":
        open_cases = corpus.cases.of_task(task)
        unlabelled = open_cases.groups(_WIDEST if len(open_cases) > _MANY_CASES else None)
        mixed = task == "pp" and normalizer.verbs_apart
        plain = normalizer.with_kinds(corpus.plain) if mixed else corpus.plain
        as_heads = plain.head, torch.zeros_like(plain.head), plain.head
        plain_heads = Counts.build(plain.words.items, [SEEN], as_heads, plain.values)
        return cls(
            task,
            normalizer.groups(cases[cases.gold >= 0]),
            normalizer.groups(Groups.concatenate([unlabelled, cases[cases.gold < 0]])),
            normalizer.counts(Counts.sum([corpus.triples, plain])),
            normalizer.counts(Counts.sum([corpus.heads, plain_heads])),
            corpus.contexts.renamed(normalizer.word),
            normalizer,
        )

    @cached_property
    def triples(self) -> Counts:
        """Every triple that is known to hold, in any relation."""
        cases = self.labelled
        parts = [self.corpus, cases.gold_counts()]
        if self.task == "compound":  # The last two nouns always belong together.
            cases = cases[cases.mask.sum(1) > 1]
            last = cases.mask.sum(1, keepdim=True) - 1
            pairs = replace(cases, dependent=cases.head.gather(1, last - 1)[:, 0], gold=last[:, 0])
            parts.append(pairs.gold_counts())
        return Counts.sum(parts)

    @cached_property
    def counts(self) -> Counts:
        """The known triples in the relations that the task asks about."""
        return self.of_task(self.triples)

    def of_task(self, counts: Counts) -> Counts:
        def kept(relation: str) -> str | None:
            if self.task == "compound":
                return relation if relation == COMPOUND else None
            return None if relation in (COMPOUND, "subj", "obj") else relation

        return counts.renamed(relation=kept)

    @cached_property
    def heads(self) -> Counts:
        """How often each word could have been a head, chosen or not, as the head of a triple."""
        cases = self.labelled
        seen = cases.head[cases.mask]
        ones = torch.ones_like(seen)
        return Counts.sum(
            [self.corpus_heads, Counts.build(cases.words, [SEEN], (seen, ones - 1, seen), ones)]
        )

    @cached_property
    def respeller(self) -> Respeller:
        """Puts a given table into the spelling of these counts."""
        return Respeller(self.normalizer, [*self.triples.words, *self.open.words])

    @cached_property
    def thesaurus(self) -> Thesaurus | None:
        """The first thesaurus given, or else one learned from the corpus's contexts."""
        for table in self.tables:
            if isinstance(table, GivenThesaurus):
                return self.respeller.thesaurus(table.thesaurus, "NV", NEIGHBOURS)
        if len(self.contexts.words) < 2 or not len(self.contexts):
            return None
        learner = LinThesaurus(
            NEIGHBOURS, max_words=_THESAURUS_WORDS, memory=self.memory, device=self.device
        )
        return ContextThesaurus.of(learner.fit(self.contexts))

    def without_corpus(self) -> "Evidence":
        none = Counts.sum([])
        return replace(self, open=self.labelled[:0], corpus=none, corpus_heads=none, contexts=none)

    def warn_of_leaked_labels(self) -> None:
        """Counts of the labelled rows themselves hold every right triple, and few wrong ones."""
        cases, corpus = self.labelled, self.corpus
        if len(cases) < _FEW_CASES or not len(corpus):
            return
        is_counted = corpus.count(*cases.ids(corpus.words, corpus.relations)) > 0
        is_right = cases.gold[:, None] == kernels.arange(cases.head.shape[1], cases.head)
        right, wrong = (
            is_counted[some].double().mean() for some in (is_right, cases.mask & ~is_right)
        )
        if right > _NEARLY_ALL and wrong < _FAR_FROM_ALL:
            log.warning(
                "The corpus seems to hold the answers of the labelled cases, so held-out accuracy "
                "will be too high and the model worse. Leave those counts out of --corpus, or make "
                "them with `count --extract`."
            )

    def require_wordnet(self, method: str) -> WordNet:
        if self.wordnet is None:
            raise missing_wordnet(f"the method {method}")
        return self.wordnet

    def require_labels(self, method: str) -> Groups:
        if not len(self.labelled):
            raise SettingError(
                f"the method {method} learns from labelled cases, and there are none. Give a file "
                "with V or N (L or R for compounds) at the end of each row, or another --method."
            )
        return self.labelled
