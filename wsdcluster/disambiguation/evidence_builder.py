"""From what a user gives `Disambiguator.fit` to the `Evidence` that its methods learn from."""

import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from wsdcluster.counting.leakage import without_answers
from wsdcluster.data.ambiguity import Ambiguity
from wsdcluster.data.corpus import Corpus
from wsdcluster.data.counts import Counts
from wsdcluster.data.groups import Groups
from wsdcluster.data.sentence import Sentence
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.errors import require_choice, require_share
from wsdcluster.hierarchy.wordnet import WordNet, find_wordnet
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.runtime.progress import log
from wsdcluster.text import pps
from wsdcluster.text.missing_pps import PPCensus
from wsdcluster.text.normalize import Normalization, Normalizer


@dataclass(frozen=True)
class EvidenceBuilder:
    """The fields are the `Disambiguator` parameters of the same names."""

    task: str
    compound_model: str
    normalize: Mapping[str, bool] | None
    language: str
    wordnet: str | None
    share: float
    seed: int
    memory: str
    device: str
    encoder: str | None

    def build(
        self,
        cases: list[Ambiguity],
        corpora: Sequence[Counts | Corpus],
        trees: Sequence[Sentence],
        normalizer: Normalizer | None = None,
    ) -> Evidence:
        """Join, sample and normalise the inputs. `normalizer` is that of a model being continued."""
        require_share(share=self.share)
        corpus = Corpus.sum(
            [c if isinstance(c, Corpus) else Corpus.from_counts(c) for c in corpora]
        )
        corpus = without_answers(corpus, trees, self.language).for_attachment()
        if self.share < 1:
            corpus = corpus.sample(self.share, self.seed)
            draw = random.Random(self.seed)
            cases = [case for case in cases if draw.random() < self.share]
            trees = [tree for tree in trees if draw.random() < self.share]
        if problem := PPCensus.of_trees(trees).problem():
            log.warning("%s", problem)
        from_trees = [case for tree in trees for case in pps.cases(tree)]
        cases = cases + from_trees

        normalization = self._normalization()
        wordnet = find_wordnet(self.wordnet)
        is_english = ReadOptions(language=self.language).is_english
        if is_english and normalization.lemmas and wordnet is None and self.wordnet != "none":
            log.warning("Without WordNet, lemmas come from suffix rules alone.")
        if normalizer is None:
            normalizer = self._normalizer(normalization, wordnet, is_english, cases, corpus)

        groups = as_groups(cases, self.task, self.compound_model)
        evidence = Evidence.of(self.task, groups, corpus, normalizer)
        return replace(
            evidence,
            open=replace(evidence.open, adjacency=evidence.labelled.adjacency),
            wordnet=wordnet,
            device=self.device,
            memory=self.memory,
            seed=self.seed,
            trees=trees,
            from_trees=len(from_trees),
            is_english=is_english,
            encoder=self.encoder,
        )

    def _normalization(self) -> Normalization:
        """By default names become one token in PPs, where a capital letter tells them from nouns."""
        for key in self.normalize or {}:
            require_choice("normalize key", key, vars(Normalization()))
        names = self.task == "pp" and not ReadOptions(language=self.language).capitalizes_nouns
        return Normalization(**{"names": names, **(self.normalize or {})})

    def _normalizer(
        self,
        normalization: Normalization,
        wordnet: WordNet | None,
        is_english: bool,
        cases: Sequence[Ambiguity],
        corpus: Corpus,
    ) -> Normalizer:
        """English gets its lemmas from rules and WordNet, and other languages from the corpus."""
        normalizer = Normalizer.of(normalization, is_english, wordnet.lexicons if wordnet else None)
        # A table of triples (`corpus.plain`) does not say which of its heads are verbs.
        knows_verbs = bool(cases or len(corpus.triples) or len(corpus.cases))
        return replace(
            normalizer,
            lemmas={} if normalizer.english else corpus.lemmas,
            verbs_apart=self.task == "compound" or knows_verbs or not len(corpus.plain),
        )


def as_groups(items: Sequence[Ambiguity], task: str, compound_model: str) -> Groups:
    """The ambiguities as one batch of tensors, with their words not yet normalised."""
    adjacency = task == "compound" and compound_model == "adjacency"
    return replace(Groups.of(items), adjacency=adjacency)
