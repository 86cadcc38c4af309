"""From what a user gives `Disambiguator.fit` to the `Evidence` that its methods learn from.

Keeping the answers of a training treebank out of the corpus.

A corpus that was extracted from trees holds every PP's right head. If those trees are also the
labelled input, a model learns to copy the corpus, and scores well only on its own training cases.
"""

import io
import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import torch

from wsdcluster.core import processes
from wsdcluster.core.ambiguity import Ambiguity
from wsdcluster.core.corpus import CaseList, Corpus
from wsdcluster.core.counts import Counts
from wsdcluster.core.groups import Groups
from wsdcluster.core.progress import log
from wsdcluster.core.sentence import Sentence
from wsdcluster.counting.extraction import extract_corpus, tree_hashes
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.errors import require_choice, require_share
from wsdcluster.io.input_format import Fit, Format, Gives, Input
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Source
from wsdcluster.tables.wordnet import WordNet, find_wordnet
from wsdcluster.text import pps
from wsdcluster.text.normalize import Normalization, Normalizer
from wsdcluster.text.pps import PPCensus


def without_answers(corpus: Corpus, trees: Sequence[Sentence], language: str) -> Corpus:
    """The corpus as it would be if those of `trees` that it holds had come with their tags only.

    What those trees contributed is extracted again and subtracted, and what their tags give is added.
    """
    if not trees or not len(corpus.triples):
        return corpus
    if corpus.tree_hashes is None:
        # Files of format versions 1 and 2 do not say which trees they hold.
        shared, other_hashes = list(trees), None
    else:
        by_hash = dict(zip(tree_hashes(trees).tolist(), trees, strict=True))
        hashes = corpus.tree_hashes.tolist()
        shared = [by_hash[each] for each in hashes if each in by_hash]
        is_other = torch.tensor(
            [each not in by_hash for each in hashes], dtype=torch.bool, device="cpu"
        )
        other_hashes = corpus.tree_hashes[is_other]
    if not shared:
        return corpus
    relations = "all" if corpus.has_all_relations else "papers"
    from_trees = _extracted(shared, corpus, ReadOptions(language=language, relations=relations))
    # Without hashes, the corpus is taken to hold the trees only if it has all their triples.
    if corpus.tree_hashes is None and len(_difference(from_trees.triples, corpus.triples)):
        return corpus
    log.info(
        "%s sentences of the corpus are training trees: using only their tags", f"{len(shared):,}"
    )
    from_tags = _extracted(shared, corpus, ReadOptions(language=language, ignore_trees=True))
    return replace(
        corpus,
        triples=Counts.sum([_difference(corpus.triples, from_trees.triples), from_tags.triples]),
        heads=Counts.sum([_difference(corpus.heads, from_trees.heads), from_tags.heads]),
        cases=CaseList.sum([corpus.cases, from_tags.cases]),
        tree_hashes=other_hashes,
    )


def _extracted(trees: list[Sentence], original: Corpus, options: ReadOptions) -> Corpus:
    """The corpus of these sentences alone, in lower case if `original` is."""
    # The name tells the checkpoints of different trees apart.
    source = Source(f"<training trees {int(tree_hashes(trees).sum())}>", io.BytesIO)
    in_memory = Format(
        name="", title="trees", gives=Gives.TREES, fit=lambda _: Fit.NONE, read=lambda _: trees
    )
    with processes.alone():
        corpus = extract_corpus([Input(source, in_memory, options)], options)
    return corpus.lowercased() if original.is_lower_case else corpus


def _difference(whole: Counts, part: Counts) -> Counts:
    """The counts of `whole` minus those of `part`, and never below 0."""
    word, relation = part.words.ids(whole.words), part.relations.ids(whole.relations)
    taken = part.count(word[whole.head], relation[whole.relation], word[whole.dependent])
    left = (whole.values - taken).clamp(min=0)
    return Counts.build(whole.words.items, whole.relations.items, whole.triples, left)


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
