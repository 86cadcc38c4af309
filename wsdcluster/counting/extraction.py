"""One pass over text or trees that gathers a `Corpus`."""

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
from wsdcluster.runtime.threads import in_order
from wsdcluster.text import tree_triples
from wsdcluster.text.annotation import Annotated, Annotator, Job
from wsdcluster.text.tag_patterns import AS_HEAD, AS_OBJECT, AS_SUBJECT, IN_COMPOUND

CONTEXT_WINDOW = 2
_PENDING_CASES = 1 << 20
_OF = 0  # The key of that preposition's number, beside the codes of `_NAMED`.
_NAMED = {
    AS_SUBJECT: SUBJECT,
    AS_OBJECT: OBJECT,
    IN_COMPOUND: COMPOUND,
    AS_HEAD: "\t",  # No word is a tab.
}


def _form(term: np.ndarray, is_verb: np.ndarray | bool) -> np.ndarray:
    """A word's number and whether it is a verb, as one index into `_forms`."""
    return 2 * term + is_verb


def _forms(words: Sequence[str]) -> list[str]:
    return [marked(word, kind) for word in words for kind in "NV"]


@dataclass
class _Extracted:
    """What one passage adds. `rows` has, by their names, what is read from a file's own annotation."""

    contexts: Pairs
    cases: Cases
    rows: Counter[tuple[str, str, str]]
    lemmas: Counter[tuple[str, str]]
    trees: Sequence[Sentence] = ()


def extract_corpus(found: Sequence[Input], options: ReadOptions) -> Corpus:
    with ResumablePass("Extracting", found) as reading:
        saved = reading.saved
        annotator = Annotator.of(found, options, saved.get("words", ()), saved.get("tags", ()))
        relations = {code: annotator.words[name] for code, name in _NAMED.items()}
        relations[_OF] = annotator.words["of"]
        contexts = PairTally(CONTEXT_WINDOW, saved.get("contexts"))
        cases: list[Cases] = saved.get("cases", [])
        rows, lemmas = saved.get("rows", []), saved.get("lemmas", [])
        hashes = saved.get("hashes", [tree_hashes([])])

        def extracted(job: Job) -> _Extracted:
            return _extracted(job(), annotator, relations)

        for stage, inputs in reading.stages(annotator.stages(reading.inputs)):
            jobs = annotator.jobs(inputs, reading.passages_done(stage))
            for part in in_order(extracted, jobs, annotator.device):
                contexts.add(part.contexts)
                cases = _pooled([*cases, part.cases])
                if part.rows:
                    rows = _summed(
                        [*rows, Counts.from_triples((*t, n) for t, n in part.rows.items())]
                    )
                if part.lemmas:
                    pairs = ((form, "as", lemma, n) for (form, lemma), n in part.lemmas.items())
                    lemmas = _summed([*lemmas, Counts.from_triples(pairs)])
                hashes += [tree_hashes(part.trees)] if part.trees else []
                state: dict[str, Any] = {
                    "cases": cases,
                    "rows": rows,
                    "lemmas": lemmas,
                    "hashes": hashes[:],
                }
                state |= {"words": annotator.words.items_[:], "tags": annotator.tags.items_[:]}
                reading.reached(stage, contexts=contexts.state(), **state)
    words, tags = annotator.words.items_, annotator.tags.items_
    listed = CaseList(_forms(words), words, tags, Cases.joined(cases))
    cases.clear()
    certain = Counts.sum([listed.only(listed.cases.sizes == 1).counts(), *rows])
    ambiguous = CaseList.sum(gathered(listed.only(listed.cases.sizes > 1)))
    del listed
    triples, heads = _apart(Counts.sum(gathered(certain)))
    return Corpus.of(
        triples=triples,
        heads=heads,
        contexts=TextCounts.of(
            contexts, _forms([word.replace(" ", "_") for word in words])
        ).counts(),
        cases=ambiguous,
        lemmas=_commonest(Counts.sum(gathered(Counts.sum(lemmas)))),
        tree_hashes=_in_all_processes(torch.cat(hashes)),
    )


def tree_hashes(trees: Sequence[Sentence]) -> Tensor:
    """A number for each sentence's words and heads, which is the same in any file and on any run."""
    texts = (repr((" ".join(tree.words).lower(), tree.heads)).encode() for tree in trees)
    digests = b"".join(hashlib.blake2b(text, digest_size=8).digest() for text in texts)
    return torch.from_numpy(np.frombuffer(digests, "<i8").astype(np.int64))


def _in_all_processes(hashes: Tensor) -> Tensor | None:
    return Corpus.sum(gathered(Corpus.of(tree_hashes=hashes.sort().values))).tree_hashes


def _extracted(passage: Annotated, annotator: Annotator, relations: dict[int, int]) -> _Extracted:
    is_verb = (passage.kinds == ord("V")) | (passage.kinds == ord("B"))
    contexts = Pairs.of(_form(passage.terms, is_verb), passage.ends > 0, CONTEXT_WINDOW)
    lemmas = Counter(pair for sentence in passage.sentences for pair in _lemma_pairs(sentence))
    rows: Counter[tuple[str, str, str]] = Counter()
    if not passage.has_trees:
        return _Extracted(contexts, _cases(passage, annotator, relations), rows, lemmas)
    for found in map(tree_triples.extract, passage.sentences):
        rows.update(found.triples)
        rows.update((head, _NAMED[AS_HEAD], head) for head in found.heads)
    return _Extracted(contexts, Cases.joined([]), rows, lemmas, passage.sentences)


def _cases(passage: Annotated, annotator: Annotator, relations: dict[int, int]) -> Cases:
    links, terms = annotator.links(passage), passage.terms.astype(np.int64)
    relation = terms[links.relation.clip(min=0)]
    for code in _NAMED:
        relation[links.relation == code] = relations[code]
    # After a noun, "of" belongs to a verb once in a hundred times. Offering one only adds noise.
    links = links.without_verbs(relation == relations[_OF])
    has_context = np.repeat((links.relation >= 0) & (links.sizes > 1), links.sizes)
    following = np.where(has_context, passage.tags.take(links.heads + 1, mode="clip"), -1)
    heads, dependents = (
        _form(terms[links.heads], links.is_verb),
        _form(terms[links.dependent], False),
    )
    linked = relation, dependents, np.ones_like(relation), links.sizes, heads, following
    return Cases(*(torch.from_numpy(column).long() for column in linked)).distinct()


def _pooled(parts: list[Cases]) -> list[Cases]:
    """New cases wait until pooling them is worth a pass over the old."""
    settled, *new = map(len, parts)
    return [Cases.joined(parts).distinct()] if sum(new) >= max(_PENDING_CASES, settled) else parts


def _summed(parts: list[Counts]) -> list[Counts]:
    settled, *new = map(len, parts)
    return [Counts.sum(parts)] if sum(new) >= max(_PENDING_CASES // 8, settled) else parts


def _apart(certain: Counts) -> tuple[Counts, Counts]:
    """The triples, and the possible heads as `word seen word`."""
    of_heads = certain.relation == certain.relations.number(_NAMED[AS_HEAD], -1)
    words, seen = certain.words.items, certain.head[of_heads]
    triples = Counts.build(
        words, certain.relations.items, certain.triples, certain.values * ~of_heads
    )
    return triples, Counts.build(words, [SEEN], (seen, 0 * seen, seen), certain.values[of_heads])


def _commonest(pairs: Counts) -> dict[str, str]:
    """Each form's commonest lemma."""
    rows = sorted(pairs.rows(), key=lambda row: row["count"])
    return {row["head"]: row["dependent"] for row in rows}


def _lemma_pairs(sentence: Sentence) -> Iterator[tuple[str, str]]:
    for word, lemma, kind in zip(sentence.words, sentence.lemmas, sentence.kinds, strict=False):
        if kind in "NVB":
            role = "N" if kind == "N" else "V"
            yield marked(word.lower(), role), lemma.lower()
            yield marked(lemma.lower(), role), lemma.lower()
