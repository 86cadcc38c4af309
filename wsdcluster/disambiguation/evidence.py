"""`Evidence`: the normalised training data that every method's `fit` receives."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import torch

from wsdcluster.core import kernels
from wsdcluster.core.ambiguity import COMPOUND, NOT_PREPOSITIONS
from wsdcluster.core.checkpoint import Stages
from wsdcluster.core.corpus import SEEN, Corpus
from wsdcluster.core.counts import Counts
from wsdcluster.core.groups import Groups
from wsdcluster.core.memory import DEFAULT_MEMORY
from wsdcluster.core.progress import log
from wsdcluster.core.sentence import Sentence
from wsdcluster.core.thesaurus import NEIGHBOURS, ContextThesaurus, Thesaurus
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.disambiguation.respelling import Respeller
from wsdcluster.errors import SettingError
from wsdcluster.parser.pretrained import encoder_stamps
from wsdcluster.tables.given_tables import GivenTable, GivenWords
from wsdcluster.tables.lin_thesaurus import LinThesaurus
from wsdcluster.tables.wordnet import WordNet, missing_wordnet
from wsdcluster.text.normalize import Normalizer

_THESAURUS_WORDS = 8000  # A learned thesaurus covers this many of the commonest words.
# Every case is padded to the widest, so in a large corpus the rare far candidates are left out.
_MANY_CASES = 100_000
_MAX_CANDIDATES_IF_MANY = 5
# A corpus is suspected of leaking labels if it holds more than the first share of the right
# triples, and less than the second share of the wrong ones.
_LEAK_RIGHT_SHARE = 0.8
_LEAK_WRONG_SHARE = 0.5
_MIN_CASES_FOR_LEAK_TEST = 20


@dataclass
class Evidence:
    """What a method may learn from. All words are normalised.

    A case is one ambiguity, and a triple is (head, relation, dependent).

    Parameters:
        task: `pp` or `compound`.
        labelled: The cases whose right head is known.
        open: The cases without an answer, such as the ambiguous PPs of a corpus.
        corpus: The unambiguous triples that did not come from `labelled`.
        corpus_heads: How often each word could have been a head in the corpus.
        contexts: The pairs of words that stood near each other in the corpus.
        normalizer: What reduced the words to these forms.
        wordnet: WordNet, or None if there is none.
        device: Where to compute: auto, cpu, cuda, cuda:N or mps.
        memory: The most memory to use, such as "4GB".
        seed: The random seed.
        trees: The parsed sentences of a treebank.
        from_trees: How many cases at the end of `labelled` are the PPs of `trees`.
        is_english: Whether the training data is English.
        encoder: The folder or name of a Hugging Face encoder to fine-tune.
        tables: The given classes, thesauri and vectors that some method of the chain uses.
        stages: Keeps the finished parts of a long fit in its checkpoint.

    Attributes:
        triples: Every triple that is known to hold, from the corpus and from the labels.
        counts: Those of `triples` whose relations the task asks about.
        heads: How often each word could have been a head, in the corpus or in a labelled case.
        thesaurus: A `LinThesaurus` learned from `contexts`, or None if there are none.
        neighbours: The first given thesaurus in the spelling of `counts`, or else that one's table.
        respeller: Converts a given table to the normalised words.
    """

    task: str
    labelled: Groups
    open: Groups
    corpus: Counts
    corpus_heads: Counts
    contexts: Counts
    normalizer: Normalizer
    wordnet: WordNet | None = None
    device: str = "auto"
    memory: str = DEFAULT_MEMORY
    seed: int = 0
    trees: Sequence[Sentence] = ()
    from_trees: int = 0
    is_english: bool = True
    encoder: str | None = None
    tables: Sequence[GivenTable] = ()
    stages: Stages = field(default_factory=Stages)

    @classmethod
    def of(cls, task: str, cases: Groups, corpus: Corpus, normalizer: Normalizer) -> "Evidence":
        """Normalise the cases and the corpus. Cases without a label join the corpus's open ones."""
        cases, open_cases = _numbered_by_spelling(cases), corpus.cases.of_task(task)
        unlabelled = open_cases.groups(
            _MAX_CANDIDATES_IF_MANY if len(open_cases) > _MANY_CASES else None
        )
        marks_verbs = task == "pp" and normalizer.verbs_apart
        plain = normalizer.with_kinds(corpus.plain) if marks_verbs else corpus.plain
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
        """Keep the task's relations: the compound relation, or else the prepositions."""

        def kept(relation: str) -> str | None:
            if self.task == "compound":
                return relation if relation == COMPOUND else None
            return None if relation in NOT_PREPOSITIONS else relation

        return counts.renamed(relation=kept)

    @cached_property
    def heads(self) -> Counts:
        """How often each word was a candidate head, chosen or not, as triples `word seen word`."""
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
    def thesaurus(self) -> LinThesaurus | None:
        """The neighbours of the corpus's frequent words, by the words around them."""
        if len(self.contexts.words) < 2 or not len(self.contexts):
            return None
        learner = LinThesaurus(
            NEIGHBOURS, max_words=_THESAURUS_WORDS, memory=self.memory, device=self.device
        )
        return learner.fit(self.contexts)

    @cached_property
    def neighbours(self) -> Thesaurus | None:
        """Those of the first thesaurus given, or else of the corpus's own."""
        for table in self.tables:
            if isinstance(table, GivenWords) and table.kind == "thesaurus":
                return self.respeller.thesaurus(table.table, "NV", NEIGHBOURS)
        return ContextThesaurus.of(self.thesaurus) if self.thesaurus else None

    def content(self) -> list[Any]:
        """The data as storable values, by which a checkpoint knows its input."""

        def field_values(table: Any) -> list[Any]:  # A thesaurus is not storable itself.
            return [getattr(table, each.name) for each in fields(table)]

        return [
            [self.labelled, self.open, self.corpus, self.corpus_heads, self.contexts],
            [self.normalizer, self.wordnet],
            [(x.words, x.tags, x.lemmas, x.heads, x.relations) for x in self.trees],
            [field_values(part) for table in self.tables for part in table.parts],
            encoder_stamps(self.encoder),
        ]

    def without_corpus(self) -> "Evidence":
        """A copy without the corpus's triples, heads and contexts, and without open cases."""
        none = Counts.sum([])
        return replace(self, open=self.labelled[:0], corpus=none, corpus_heads=none, contexts=none)

    def warn_of_leaked_labels(self) -> None:
        """Warn if the corpus seems to have been counted from the labelled cases themselves.

        Such a corpus holds nearly every right triple of those cases, and few of the wrong ones.
        """
        cases, corpus = self.labelled, self.corpus
        if len(cases) < _MIN_CASES_FOR_LEAK_TEST or not len(corpus):
            return
        is_counted = corpus.count(*cases.ids(corpus.words, corpus.relations)) > 0
        is_right = cases.gold[:, None] == kernels.arange(cases.head.shape[1], cases.head)
        right, wrong = (
            is_counted[some].double().mean() for some in (is_right, cases.mask & ~is_right)
        )
        if right > _LEAK_RIGHT_SHARE and wrong < _LEAK_WRONG_SHARE:
            log.warning(
                "The corpus seems to hold the answers of the labelled cases, so held-out accuracy "
                "will be too high and the model worse. Leave those counts out of --corpus, or make "
                "them with `count --extract`."
            )

    def require_wordnet(self, method: str) -> WordNet:
        """`wordnet`, or an error that names the method which needs it."""
        if self.wordnet is None:
            raise missing_wordnet(f"the method {method}")
        return self.wordnet

    def require_labels(self, method: str) -> Groups:
        """`labelled`, or an error that names the method if there are no labelled cases."""
        if not len(self.labelled):
            raise SettingError(
                f"the method {method} learns from labelled cases, and there are none. Give a file "
                "with V or N (L or R for compounds) at the end of each row, or another --method."
            )
        return self.labelled


def _numbered_by_spelling(cases: Groups) -> Groups:
    """Methods keep these words. In the order of the text, they would give its first sentences away."""
    forms = Vocabulary(sorted(set(cases.forms)))
    ids = forms.ids(cases.forms)
    head, dependent = kernels.take(ids, cases.head, -1), ids[cases.dependent]
    return replace(cases, forms=forms.items, words=forms.items, head=head, dependent=dependent)
