"""One pass over text or treebanks that gathers a `Corpus`: what disambiguation learns from.

A corpus holds unambiguous triples (head, relation, dependent), ambiguous cases (a dependent with
several possible heads), how often each word could have been a head, and the pairs of nearby words.
A sentence with a dependency tree gives its true triples. Other sentences give cases by patterns over
their tags, and a case with only one possible head becomes a triple.

Input comes in passages: batches of sentences as flat arrays of ids. Worker threads extract from the
passages, and the main thread adds up the results in order. A word's kind is its one-letter coarse tag,
such as N (noun), V (verb) or B (participle). Its form is the word with a mark if it is a verb.
"""

import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from wsdcluster.counting.pair_tally import Pairs, PairTally
from wsdcluster.counting.resuming import ResumablePass
from wsdcluster.counting.text_counts import TextCounts
from wsdcluster.data.ambiguity import COMPOUND, OBJECT, SUBJECT, marked
from wsdcluster.data.case_list import CaseList, Cases
from wsdcluster.data.corpus import SEEN, Corpus
from wsdcluster.data.counts import Counts
from wsdcluster.data.sentence import Sentence
from wsdcluster.io.input_format import Input
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.runtime.storage import gathered
from wsdcluster.runtime.threads import prefetch_map
from wsdcluster.text import tree_triples
from wsdcluster.text.annotation import Annotated, Annotator, Job
from wsdcluster.text.tag_patterns import AS_HEAD, AS_OBJECT, AS_SUBJECT, IN_COMPOUND

CONTEXT_WINDOW = 2  # Context pairs are up to this many words apart.
# New rows are merged into the totals only when there are at least this many.
_PENDING_CASES = 1 << 20
_PENDING_TRIPLES = _PENDING_CASES // 8
_OF = 0  # The key of the preposition "of" in `relation_ids`. Its other keys are the codes below.
_RELATION_NAMES = {
    AS_SUBJECT: SUBJECT,
    AS_OBJECT: OBJECT,
    IN_COMPOUND: COMPOUND,
    AS_HEAD: "\t",  # No preposition can have this name.
}


def _form_id(term: np.ndarray, is_verb: np.ndarray | bool) -> np.ndarray:
    """Word ids and whether each is a verb, packed into indices into the list from `_forms`."""
    return 2 * term + is_verb


def _forms(words: Sequence[str]) -> list[str]:
    """Each word twice: as it is, and then marked as a verb."""
    return [marked(word, kind) for word in words for kind in "NV"]


@dataclass
class _Extracted:
    """What one passage adds to the corpus.

    Attributes:
        contexts: The pairs of nearby words, by form id.
        cases: The links that were found from tags, with one possible head or several.
        triples: The counts of (head, relation, dependent) that were read from trees.
        lemmas: The counts of (form, lemma), if the file gives lemmas.
        trees: The sentences whose trees were used.
    """

    contexts: Pairs
    cases: Cases
    triples: Counter[tuple[str, str, str]]
    lemmas: Counter[tuple[str, str]]
    trees: Sequence[Sentence] = ()


class _Totals:
    """The sum of the passages so far, starting from the state of a checkpoint (which may be empty).

    Each list of cases or counts holds a merged total, followed by parts that wait to be merged.
    """

    def __init__(self, saved: dict[str, Any]) -> None:
        self.contexts = PairTally(CONTEXT_WINDOW, saved.get("contexts"))
        self.cases: list[Cases] = saved.get("cases", [])
        self.triples: list[Counts] = saved.get("rows", [])
        self.lemmas: list[Counts] = saved.get("lemmas", [])
        self.hashes: list[Tensor] = saved.get("hashes", [tree_hashes([])])

    def add(self, part: _Extracted) -> None:
        self.contexts.add(part.contexts)
        self.cases = _cases_merged_if_due([*self.cases, part.cases])
        if part.triples:
            triples = ((*triple, n) for triple, n in part.triples.items())
            self.triples = _counts_merged_if_due([*self.triples, Counts.from_triples(triples)])
        if part.lemmas:
            pairs = ((form, "as", lemma, n) for (form, lemma), n in part.lemmas.items())
            self.lemmas = _counts_merged_if_due([*self.lemmas, Counts.from_triples(pairs)])
        if part.trees:
            self.hashes.append(tree_hashes(part.trees))

    def state(self) -> dict[str, Any]:
        """A snapshot for a checkpoint, which later calls of `add` do not change."""
        return {
            "contexts": self.contexts.state(),
            "cases": self.cases,
            "rows": self.triples,
            "lemmas": self.lemmas,
            "hashes": self.hashes[:],
        }


def extract_corpus(found: Sequence[Input], options: ReadOptions) -> Corpus:
    """The corpus of these inputs. Several processes each read a shard, and all get the whole result."""
    with ResumablePass("Extracting", found) as reading:
        saved = reading.saved
        annotator = Annotator.of(found, options, saved.get("words", ()), saved.get("tags", ()))
        # Relations are numbered along with the words, since most of them are prepositions.
        relation_ids = {code: annotator.words[name] for code, name in _RELATION_NAMES.items()}
        relation_ids[_OF] = annotator.words["of"]
        words, tags = annotator.words.items_, annotator.tags.items_
        totals = _Totals(saved)

        def extracted(job: Job) -> _Extracted:
            return _extracted(job(), annotator, relation_ids)

        for stage, inputs in reading.stages(annotator.stages(reading.inputs)):
            jobs = annotator.jobs(inputs, reading.passages_done(stage))
            for part in prefetch_map(extracted, jobs, annotator.device):
                totals.add(part)
                reading.reached(stage, **totals.state(), words=words[:], tags=tags[:])
    annotator.warn_if_tagger_unused()
    return _corpus_of(totals, words, tags)


def _corpus_of(totals: _Totals, words: list[str], tags: list[str]) -> Corpus:
    """Sum the totals of all processes. This empties `totals` as it goes, to free memory."""
    links = CaseList(_forms(words), words, tags, Cases.joined(totals.cases))
    totals.cases.clear()
    certain = Counts.sum([links.only(links.cases.sizes == 1).counts(), *totals.triples])
    ambiguous = CaseList.sum(gathered(links.only(links.cases.sizes > 1)))
    del links
    triples, heads = _triples_and_heads(Counts.sum(gathered(certain)))
    return Corpus.of(
        triples=triples,
        heads=heads,
        contexts=TextCounts.of(
            totals.contexts, _forms([word.replace(" ", "_") for word in words])
        ).counts(),
        cases=ambiguous,
        lemmas=_commonest_lemmas(Counts.sum(gathered(Counts.sum(totals.lemmas)))),
        tree_hashes=_hashes_of_all_processes(torch.cat(totals.hashes)),
    )


def tree_hashes(trees: Sequence[Sentence]) -> Tensor:
    """[trees] a 64-bit hash of each sentence's words and heads, the same in any file and on any run."""
    texts = (repr((" ".join(tree.words).lower(), tree.heads)).encode() for tree in trees)
    digests = b"".join(hashlib.blake2b(text, digest_size=8).digest() for text in texts)
    return torch.from_numpy(np.frombuffer(digests, "<i8").astype(np.int64))


def _hashes_of_all_processes(hashes: Tensor) -> Tensor | None:
    return Corpus.sum(gathered(Corpus.of(tree_hashes=hashes.sort().values))).tree_hashes


def _extracted(
    passage: Annotated, annotator: Annotator, relation_ids: dict[int, int]
) -> _Extracted:
    is_verb = (passage.kinds == ord("V")) | (passage.kinds == ord("B"))
    contexts = Pairs.of(_form_id(passage.terms, is_verb), passage.ends > 0, CONTEXT_WINDOW)
    lemmas = Counter(pair for sentence in passage.sentences for pair in _lemma_pairs(sentence))
    triples: Counter[tuple[str, str, str]] = Counter()
    if not passage.has_trees:
        return _Extracted(contexts, _cases(passage, annotator, relation_ids), triples, lemmas)
    for found in map(tree_triples.extract, passage.sentences):
        triples.update(found.triples)
        triples.update((head, _RELATION_NAMES[AS_HEAD], head) for head in found.heads)
    return _Extracted(contexts, Cases.joined([]), triples, lemmas, passage.sentences)


def _cases(passage: Annotated, annotator: Annotator, relation_ids: dict[int, int]) -> Cases:
    """The distinct links that a passage's tags suggest, with ids in place of token positions."""
    links, terms = annotator.links(passage), passage.terms.astype(np.int64)
    # `links.relation` is a preposition's position, or else a negative code.
    relation = terms[links.relation.clip(min=0)]
    for code in _RELATION_NAMES:
        relation[links.relation == code] = relation_ids[code]
    # After a noun, "of" belongs to a verb once in a hundred times. Offering one only adds noise.
    links = links.without_verbs(relation == relation_ids[_OF])
    # Only an ambiguous prepositional phrase records the tag that follows each possible head.
    in_ambiguous_pp = np.repeat((links.relation >= 0) & (links.sizes > 1), links.sizes)
    following = np.where(in_ambiguous_pp, passage.tags.take(links.heads + 1, mode="clip"), -1)
    heads = _form_id(terms[links.heads], links.is_verb)
    dependents = _form_id(terms[links.dependent], False)
    times = np.ones_like(relation)
    columns = relation, dependents, times, links.sizes, heads, following
    return Cases(*(torch.from_numpy(column).long() for column in columns)).distinct()


def _cases_merged_if_due(parts: list[Cases]) -> list[Cases]:
    """Merge the later parts into the first once they are as large, so total work stays near linear."""
    merged, *pending = map(len, parts)
    is_due = sum(pending) >= max(_PENDING_CASES, merged)
    return [Cases.joined(parts).distinct()] if is_due else parts


def _counts_merged_if_due(parts: list[Counts]) -> list[Counts]:
    merged, *pending = map(len, parts)
    is_due = sum(pending) >= max(_PENDING_TRIPLES, merged)
    return [Counts.sum(parts)] if is_due else parts


def _triples_and_heads(certain: Counts) -> tuple[Counts, Counts]:
    """Separate the real triples from the AS_HEAD links, which become (word, "seen", word)."""
    of_heads = certain.relation == certain.relations.number(_RELATION_NAMES[AS_HEAD], -1)
    words, seen = certain.words.items, certain.head[of_heads]
    triples = Counts.build(
        words, certain.relations.items, certain.triples, certain.values * ~of_heads
    )
    return triples, Counts.build(words, [SEEN], (seen, 0 * seen, seen), certain.values[of_heads])


def _commonest_lemmas(pairs: Counts) -> dict[str, str]:
    """Each form's commonest lemma."""
    rows = sorted(pairs.rows(), key=lambda row: row["count"])
    return {row["head"]: row["dependent"] for row in rows}


def _lemma_pairs(sentence: Sentence) -> Iterator[tuple[str, str]]:
    """(form, lemma) for each noun and verb. A lemma also counts as a form of itself."""
    for word, lemma, kind in zip(sentence.words, sentence.lemmas, sentence.kinds, strict=False):
        if kind in "NVB":
            role = "N" if kind == "N" else "V"
            yield marked(word.lower(), role), lemma.lower()
            yield marked(lemma.lower(), role), lemma.lower()
