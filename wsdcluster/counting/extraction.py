"""One pass over text or treebanks that gathers a `Corpus`: what disambiguation learns from.

A corpus holds unambiguous triples (head, relation, dependent), ambiguous cases (a dependent with
several possible heads), how often each word could have been a head, and the pairs of nearby words.
A sentence with a dependency tree, its own or a parser's, gives links with one head each. Other
sentences give links by patterns over their tags. A link with only one possible head becomes a triple.

Input comes in passages: batches of sentences as flat arrays of ids. Worker threads extract from the
passages, and the main thread adds up the results in order. A word's kind is its one-letter coarse tag,
such as N (noun), V (verb) or B (participle). Its form is the word with the mark of its part of speech.
"""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from wsdcluster.core import kernels
from wsdcluster.core.ambiguity import COMPOUND, MARKS, OBJECT, SUBJECT
from wsdcluster.core.corpus import SEEN, CaseList, Cases, Corpus
from wsdcluster.core.counts import Counts
from wsdcluster.core.examples import ExampleSentences, text_hash, triple_keys
from wsdcluster.core.groups import Groups
from wsdcluster.core.memory import return_freed
from wsdcluster.core.recipe import TRIPLES, Recipe, Terms, refuse_topical
from wsdcluster.core.storage import gathered, load
from wsdcluster.core.threads import one_ahead, prefetch_map
from wsdcluster.core.vocabulary import Strings
from wsdcluster.counting.pair_sums import Pairs, PairTally
from wsdcluster.counting.partial_counts import Part, PartialCounts
from wsdcluster.counting.resuming import counting_pass
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.text import writing
from wsdcluster.text.annotated import NONE, Annotated
from wsdcluster.text.annotation import Annotator
from wsdcluster.text.model_tagger import ModelTagger, open_parser
from wsdcluster.text.tag_patterns import AS_HEAD, AS_OBJECT, AS_SUBJECT, IN_COMPOUND, Links
from wsdcluster.text.terms import with_terms
from wsdcluster.text.tree_links import FURTHER_RELATIONS, all_links, papers_links

CONTEXT_WINDOW = 2  # Context pairs are up to this many words apart.
_CONTEXT_RELATIONS = "+1", "+2"
# New rows are merged into the totals only when there are at least this many.
PENDING_CASES = 1 << 20
_MERGE_SHARES = 7  # Odd, since the lowest bits of a form's id are its mark.
_LEMMA_BITS = 31
_PASSAGES_BETWEEN_TRIMS = 8
_NOUN_OR_VERB = [MARKS["noun"], MARKS["verb"]]
_MARK_OF_KIND = np.zeros(256, np.int64)  # The place in MARKS.
_MARK_OF_KIND[list(b"VBXAR")] = 1, 1, 1, 2, 3
_RELATION_NAMES = {
    AS_SUBJECT: SUBJECT,
    AS_OBJECT: OBJECT,
    IN_COMPOUND: COMPOUND,
    AS_HEAD: "\t",  # No preposition can have this name.
    **FURTHER_RELATIONS,
}


def corpora(found: list[Input], options: ReadOptions, keep_labels: bool) -> list[Corpus]:
    """The corpora of inputs of any format, to be summed.

    With `keep_labels`, a table of ambiguities gives the triples of its answers. Otherwise it gives its
    ambiguities, unresolved.
    """
    parts: list[Corpus] = []
    sentences = []
    for each in found:
        if each.format.has_words_in_order:
            sentences.append(each)
        elif each.format.gives == Gives.COUNTS:
            parts += map(Corpus.from_counts, each.read())
        elif each.format.gives == Gives.SAVED:
            saved = load(each.source.path or each.source.name, Counts, Corpus)
            refuse_topical(saved.relations if isinstance(saved, Counts) else (), each.source.name)
            parts.append(saved if isinstance(saved, Corpus) else Corpus.from_counts(saved))
        elif keep_labels:
            parts.append(Corpus.of(triples=Groups.of(list(each.read())).gold_counts()))
        else:
            parts.append(Corpus.of(cases=CaseList.of(Groups.of(list(each.read())))))
    if sentences:
        parts.append(extract_corpus(sentences, options))
    return parts


def extract_corpus(found: Sequence[Input], options: ReadOptions) -> Corpus:
    """The corpus of these inputs. Several processes each read a shard, and all get the whole result."""
    totals, words = _read(found, options)
    return_freed()
    examples = _examples_of(totals)
    corpus = _corpus_of(totals, words, _marks(options), found[0].terms)
    return_freed()
    has_trees = corpus.tree_hashes is not None and len(corpus.tree_hashes) > 0
    corpus.has_all_relations = options.counts_all_relations and has_trees
    corpus.examples = examples
    corpus.recipe = Recipe(
        TRIPLES,
        source="trees" if (has_trees and not options.extract) or options.parser else "tags",
        relations="all" if corpus.has_all_relations else "papers",
        language=options.language,
        deduplicate=options.deduplicate,
        terms=found[0].terms,
    )
    return corpus


def _examples_in(
    passage: Annotated, links: Links, terms: np.ndarray, relation: np.ndarray, words: Strings
) -> ExampleSentences:
    """Every triple of the passage in its sentence. `terms` and `relation` [links] are ids of `words`."""
    is_triple = links.relation != AS_HEAD
    head, dependent = links.heads[is_triple], links.dependent[is_triple]
    parts = terms[head], relation[is_triple], terms[dependent]
    keys = triple_keys(*(words.facts(text_hash, part, np.int64) for part in parts))
    starts = [None if at < 0 else at for at in passage.offsets[passage.edges[:-1], 0].tolist()]
    places = list(zip(passage.documents, starts, passage.texts, strict=True))
    return ExampleSentences.of(keys, passage.sentence[head], places)


def _marks(options: ReadOptions) -> list[str]:
    return list(MARKS.values()) if options.counts_all_relations else _NOUN_OR_VERB


def _forms(words: Sequence[str], marks: Sequence[str]) -> list[str]:
    """Each word with each mark. So a form's id is its word's times the number of marks, plus its mark's."""
    return [word + mark for word in words for mark in marks]


@dataclass
class _Extracted:
    """What one passage adds to the corpus.

    Attributes:
        contexts: The pairs of nearby words, by form id.
        cases: The links that were found, with one possible head or several.
        lemmas: The counts of the `_lemma_keys`.
        hashes: Those of the trees that were used.
        examples: Its triples in their sentences, if examples are kept.
    """

    contexts: Pairs
    cases: Cases
    lemmas: tuple[Tensor, Tensor]
    hashes: Tensor | None = None
    examples: ExampleSentences | None = None


class _Totals:
    """The sum of the passages so far, starting from the state of a checkpoint (which may be empty).

    Each list of cases or counts holds a merged total, followed by parts that wait to be merged.
    """

    def __init__(self, saved: dict[str, Any], most_examples: int) -> None:
        self.most_examples = most_examples
        self.examples: list[ExampleSentences] = saved.get("examples", [])
        self.contexts = PairTally(CONTEXT_WINDOW, saved.get("contexts"))
        self.cases: list[Cases] = saved.get("cases", [])
        none = torch.zeros(0, dtype=torch.int64, device="cpu")
        self.lemmas: list[tuple[Tensor, Tensor]] = saved.get("lemmas", [(none, none)])
        self.hashes: list[Tensor] = saved.get("hashes", [none])

    def add(self, part: _Extracted) -> None:
        self.contexts.add(part.contexts)
        self.cases = _cases_merged_if_due([*self.cases, part.cases])
        if part.examples:
            merged, *pending = map(len, parts := [*self.examples, part.examples])
            is_due = sum(pending) >= max(PENDING_CASES, merged // 4)  # They are large.
            self.examples = parts
            if is_due:
                return_freed()
                self.examples = [ExampleSentences.chosen(parts, self.most_examples)]
        lemmas = [*self.lemmas, part.lemmas]
        merged, *pending = (len(keys) for keys, _ in lemmas)
        self.lemmas = [_summed(lemmas)] if sum(pending) >= max(PENDING_CASES, merged) else lemmas
        if part.hashes is not None:
            self.hashes.append(part.hashes)

    def state(self) -> dict[str, Any]:
        """A snapshot for a checkpoint, which later calls of `add` do not change."""
        return {
            "contexts": self.contexts.state(),
            "cases": self.cases,
            "lemmas": self.lemmas,
            "hashes": self.hashes[:],
            "examples": self.examples,
        }


def _read(found: Sequence[Input], options: ReadOptions) -> tuple[_Totals, list[str]]:
    """This process's totals, with the strings that their ids stand for: words, relations and tags."""
    parser = open_parser(options.parser, options.device) if options.parser else None
    label = "Parsing" if parser else "Extracting"
    annotator = Annotator.of(found, options, parser)
    with counting_pass(label, found, takes_turns=bool(parser)) as reading:
        words = annotator.words
        words.of(reading.saved.get("words", ()))
        totals = _Totals(reading.saved, options.examples or 0)
        extracted = partial(_extracted, annotator=annotator, listed=found[0].terms)
        parts: Iterator[_Extracted]
        if parser:  # It keeps the cores or the GPU busy itself.
            passages = annotator.passages(found, reading.is_mine)
            parts = one_ahead(extracted, map(partial(_with_trees, parser), passages))
        else:
            jobs = annotator.jobs(reading.inputs, reading.is_mine)
            parts = prefetch_map(lambda job: extracted(job()), jobs, annotator.device)
        for part in parts:
            totals.add(part)
            if parser and reading.done % _PASSAGES_BETWEEN_TRIMS == 0:
                return_freed()  # The totals grow in the gaps that the networks' activations leave.
            reading.reached(**totals.state(), words=words.items_[:])
    if not parser:
        annotator.warn_if_tagger_unused()
    return totals, words.items_


def _with_trees(parser: ModelTagger, passage: Annotated) -> Annotated:
    return parser.parse(passage) if passage.heads is None else passage


def _examples_of(totals: _Totals) -> ExampleSentences | None:
    """Those of all processes. This empties the totals' own, to free memory."""
    if not totals.most_examples:
        return None
    own, totals.examples = ExampleSentences.chosen(totals.examples, totals.most_examples), []
    parts = gathered(own)
    return (ExampleSentences.chosen(parts, totals.most_examples) if len(parts) > 1 else own) or None


def _corpus_of(totals: _Totals, words: list[str], marks: list[str], listed: Terms) -> Corpus:
    """Sum the totals of all processes. This empties `totals` as it goes, to free memory."""
    links = CaseList(_forms(words, marks), words, words, Cases.joined(totals.cases))
    totals.cases.clear()
    return_freed()
    certain = links.only(links.cases.sizes == 1).counts()
    ambiguous = CaseList.sum(gathered(links.only(links.cases.sizes > 1)))
    del links
    return_freed()
    triples, heads = _triples_and_heads(Counts.sum(gathered(certain)))
    del certain
    return_freed()
    own_trees = Corpus.of(tree_hashes=torch.cat(totals.hashes).sort().values)
    return Corpus.of(
        triples=triples,
        heads=heads,
        contexts=_contexts_of(totals.contexts, words, listed),
        cases=ambiguous,
        tree_hashes=Corpus.sum(gathered(own_trees)).tree_hashes,
    ).with_lemmas(Counts.sum(gathered(_lemma_counts(totals.lemmas, words))))


def _contexts_of(tally: PairTally, words: list[str], listed: Terms) -> Counts:
    """Those of all processes. This empties the tally."""
    parts = PartialCounts()
    terms = {line.partition("\t")[0] for line in listed}
    forms = _forms(
        [word if word in terms else word.replace(" ", "_") for word in words], _NOUN_OR_VERB
    )
    parts.add(Part.of_tally(tally, forms, _CONTEXT_RELATIONS))
    parts.add_those_of_other_processes()
    return parts.summed().to("cpu")


def tree_hashes(passage: Annotated) -> Tensor:
    """[trees] a 64-bit hash of each sentence's words and heads, the same in any file and on any run."""
    words = writing.listed(passage, writing.spelled(passage, passage.words), " ")
    heads = writing.listed(passage, writing.numbers(passage.own_heads), ", ")
    texts = map("({!r}, [{}])".format, map(str.lower, words), heads)
    digests = b"".join(hashlib.blake2b(text.encode(), digest_size=8).digest() for text in texts)
    return torch.from_numpy(np.frombuffer(digests, "<i8").astype(np.int64))


def _extracted(given: Annotated, annotator: Annotator, listed: Terms) -> _Extracted:
    """With the ids of the annotator's `words`."""
    options, words = annotator.options, annotator.words
    passage = with_terms(given, listed, by_lemmas=True)

    def counted(ids: np.ndarray) -> np.ndarray:
        if passage.strings is not words:
            ids = passage.strings.cached(
                _extracted, ids, lambda x: words.of(passage.strings.spelled(x))
            )
        return ids.astype(np.int64)

    terms, kinds = counted(passage.terms), passage.kinds
    forms = len(_NOUN_OR_VERB) * terms + passage.are("VB")
    contexts = Pairs.of(forms, passage.ends > 0, CONTEXT_WINDOW)
    lemmas = _lemma_keys(passage, counted)
    n_marks = len(_marks(options))
    if passage.heads is None:
        links = annotator.links(passage)
        relation = _relations(terms, links, words)
        # After a noun, "of" belongs to a verb once in a hundred times. Offering one only adds noise.
        links = links.without_verbs(relation == words["of"])
        tags = np.where(passage.tags == NONE, NONE, counted(passage.tags.clip(min=0)))
        return _Extracted(
            contexts, _cases(terms, links, relation, n_marks, links.is_verb, 0, tags), lemmas
        )
    if options.counts_all_relations:
        links, terms, kinds = all_links(passage, options.language)
        terms = counted(terms)
    else:
        links = papers_links(passage)
    relation = _relations(terms, links, words)
    examples = _examples_in(passage, links, terms, relation, words) if options.examples else None
    head_marks, marks = (_MARK_OF_KIND[kinds[each]] for each in (links.heads, links.dependent))
    cases = _cases(terms, links, relation, n_marks, head_marks, marks)
    return _Extracted(contexts, cases, lemmas, tree_hashes(given), examples)


def _relations(terms: np.ndarray, links: Links, words: Strings) -> np.ndarray:
    """[links] the word id of each relation. `links.relation` is a position in `terms`, or a code."""
    relation = terms[links.relation.clip(min=0)]
    for code, name in _RELATION_NAMES.items():
        relation[links.relation == code] = words[name]
    return relation


def _cases(
    terms: np.ndarray,
    links: Links,
    relation: np.ndarray,
    n_marks: int,
    head_marks: np.ndarray,
    dependent_marks: np.ndarray | int,
    tags: np.ndarray | None = None,
) -> Cases:
    """The distinct links of a passage, with the ids of `_forms` in place of token positions."""
    following = np.full(len(links.heads), -1)
    if tags is not None:  # An ambiguous PP records the tag that follows each possible head.
        in_ambiguous_pp = np.repeat((links.relation >= 0) & (links.sizes > 1), links.sizes)
        following = np.where(in_ambiguous_pp, tags.take(links.heads + 1, mode="clip"), -1)
    heads = n_marks * terms[links.heads] + head_marks
    dependents = n_marks * terms[links.dependent] + dependent_marks
    times = np.ones_like(relation)
    columns = relation, dependents, times, links.sizes, heads, following
    return Cases(*(torch.from_numpy(column).long() for column in columns)).distinct()


def _cases_merged_if_due(parts: list[Cases]) -> list[Cases]:
    """Merge the later parts into the first once they are half as large, so total work stays near linear.

    It is done for a share of the dependents at a time, since the temporaries are larger than the cases.
    """
    merged, *pending = map(len, parts)
    if sum(pending) < max(PENDING_CASES, merged // 2):
        return parts
    share_of = [(part.dependent % _MERGE_SHARES).byte() for part in parts]

    def merged_share(share: int) -> Cases:
        rows = ((each == share).nonzero()[:, 0] for each in share_of)
        return Cases.joined(list(map(Cases.select, parts, rows))).distinct()

    return [Cases.joined(list(map(merged_share, range(_MERGE_SHARES))))]


def _triples_and_heads(certain: Counts) -> tuple[Counts, Counts]:
    """Separate the real triples from the AS_HEAD links, which become (word, "seen", word)."""
    of_heads = certain.relation == certain.relations.number(_RELATION_NAMES[AS_HEAD], -1)
    words, seen = certain.words.items, certain.head[of_heads]
    triples = Counts.build(
        words, certain.relations.items, certain.triples, certain.values * ~of_heads
    )
    return triples, Counts.build(words, [SEEN], (seen, 0 * seen, seen), certain.values[of_heads])


def _lemma_keys(
    passage: Annotated, counted: Callable[[np.ndarray], np.ndarray]
) -> tuple[Tensor, Tensor]:
    """Keys of (form, lemma) in lower case for the nouns and verbs that have a lemma, with their counts.

    A lemma also counts as a form of itself.
    """
    at = np.flatnonzero(passage.are("NVB") & (passage.lemmas != NONE))
    word, lemma = (
        counted(passage.strings.mapped(str.lower, ids[at]))
        for ids in (passage.words, passage.lemmas)
    )
    forms = len(_NOUN_OR_VERB) * np.stack([word, lemma]) + (passage.kinds[at] != ord("N"))
    keys = torch.from_numpy(forms << _LEMMA_BITS | lemma).flatten()
    return kernels.sum_by_key(keys, torch.ones_like(keys))


def _summed(parts: list[tuple[Tensor, Tensor]]) -> tuple[Tensor, Tensor]:
    keys, counts = map(torch.cat, zip(*parts, strict=True))
    return kernels.sum_by_key(keys, counts)


def _lemma_counts(parts: list[tuple[Tensor, Tensor]], words: list[str]) -> Counts:
    """Of (form, "as", lemma), from the counts of `_lemma_keys`."""
    keys, counts = _summed(parts)
    form, lemma = keys >> _LEMMA_BITS, len(_NOUN_OR_VERB) * (keys & (1 << _LEMMA_BITS) - 1)
    used, ids = kernels.distinct(torch.cat([form, lemma]))
    names = [words[x // 2] + _NOUN_OR_VERB[x % 2] for x in used.tolist()]
    return Counts.build(names, ["as"], (ids[: len(keys)], 0 * keys, ids[len(keys) :]), counts)
