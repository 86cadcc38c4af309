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
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import torch
from torch import Tensor

from wsdcluster.core.ambiguity import COMPOUND, MARKS, OBJECT, SUBJECT, marked
from wsdcluster.core.corpus import SEEN, CaseList, Cases, Corpus
from wsdcluster.core.counts import Counts
from wsdcluster.core.examples import ExampleSentences, text_hash, triple_keys
from wsdcluster.core.groups import Groups
from wsdcluster.core.memory import return_freed
from wsdcluster.core.recipe import TRIPLES, Recipe, refuse_topical
from wsdcluster.core.sentence import Sentence
from wsdcluster.core.storage import gathered, load
from wsdcluster.core.threads import prefetch_map
from wsdcluster.core.vocabulary import Column
from wsdcluster.counting.pair_sums import Pairs, PairTally
from wsdcluster.counting.partial_counts import Part, PartialCounts
from wsdcluster.counting.resuming import counting_pass
from wsdcluster.io.conllu_writer import text_of_rows
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.text.annotation import Annotated, Annotator, Job
from wsdcluster.text.model_tagger import ModelTagger, open_parser
from wsdcluster.text.reader import IsWanted
from wsdcluster.text.tag_patterns import AS_HEAD, AS_OBJECT, AS_SUBJECT, IN_COMPOUND, Links
from wsdcluster.text.tree_links import FURTHER_RELATIONS, all_links, papers_links

_TEXT_COMMENT = re.compile(r"#\s*text\s*=\s*(.*)")
CONTEXT_WINDOW = 2  # Context pairs are up to this many words apart.
_CONTEXT_RELATIONS = "+1", "+2"
# New rows are merged into the totals only when there are at least this many.
PENDING_CASES = 1 << 20
_MERGE_SHARES = 7  # Odd, since the lowest bits of a form's id are its mark.
_PENDING_LEMMAS = PENDING_CASES // 8
_NOUN_OR_VERB = [MARKS["noun"], MARKS["verb"]]
_MARK_OF_KIND = np.zeros(256, np.int64)  # The place in MARKS.
_MARK_OF_KIND[list(b"VBXAR")] = 1, 1, 1, 2, 3
_OF = 0  # The key of the preposition "of" in `relation_ids`. Its other keys are the codes below.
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
    totals, words, tags = _read(found, options)
    return_freed()
    examples = _examples_of(totals)
    corpus = _corpus_of(totals, words, tags, _marks(options))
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
    )
    return corpus


def _examples_in(
    passage: Annotated, links: Links, relation: np.ndarray, hashes: np.ndarray
) -> ExampleSentences:
    """Every triple of the passage in its sentence. `relation` [links] has word ids, as `hashes` [words]."""
    is_triple = links.relation != AS_HEAD
    head, dependent = links.heads[is_triple], links.dependent[is_triple]
    parts = passage.terms[head], relation[is_triple], passage.terms[dependent]
    sentence = np.flatnonzero(passage.ends).searchsorted(head)
    keys = triple_keys(*(hashes[part] for part in parts))
    places = [
        (each.document, each.spans[0][0] if each.spans else None, each.text or _text(each))
        for each in passage.sentences
    ]
    return ExampleSentences.of(keys, sentence, places)


def _text(sentence: Sentence) -> str:
    """Of a sentence that came already split into words."""
    for comment in filter(None, map(_TEXT_COMMENT.match, sentence.comments)):
        return comment[1]
    return text_of_rows(sentence.rows) or " ".join(sentence.words)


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
        lemmas: The counts of (form, lemma), if the file gives lemmas.
        trees: The sentences whose trees were used.
        examples: Its triples in their sentences, if examples are kept.
    """

    contexts: Pairs
    cases: Cases
    lemmas: Counter[tuple[str, str]]
    trees: Sequence[Sentence] = ()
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
        self.lemmas: list[Counts] = saved.get("lemmas", [])
        self.hashes: list[Tensor] = saved.get("hashes", [tree_hashes([])])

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
        if part.lemmas:
            pairs = ((form, "as", lemma, n) for (form, lemma), n in part.lemmas.items())
            merged, *pending = map(len, lemmas := [*self.lemmas, Counts.from_triples(pairs)])
            is_due = sum(pending) >= max(_PENDING_LEMMAS, merged)
            self.lemmas = [Counts.sum(lemmas)] if is_due else lemmas
        if part.trees:
            self.hashes.append(tree_hashes(part.trees))

    def state(self) -> dict[str, Any]:
        """A snapshot for a checkpoint, which later calls of `add` do not change."""
        return {
            "contexts": self.contexts.state(),
            "cases": self.cases,
            "lemmas": self.lemmas,
            "hashes": self.hashes[:],
            "examples": self.examples,
        }


def _read(found: Sequence[Input], options: ReadOptions) -> tuple[_Totals, list[str], list[str]]:
    """This process's totals, with the words and the tags that their ids stand for."""
    parser = open_parser(options.parser) if options.parser else None
    label = "Parsing" if parser else "Extracting"
    annotator = Annotator.of(found, options, parser)
    with counting_pass(label, found, takes_turns=bool(parser)) as reading:
        saved = reading.saved
        annotator.words.of(saved.get("words", ()))
        annotator.tags.of(saved.get("tags", ()))
        # Relations are numbered along with the words, since most of them are prepositions.
        relation_ids = {code: annotator.words[name] for code, name in _RELATION_NAMES.items()}
        relation_ids[_OF] = annotator.words["of"]
        words, tags = annotator.words.items_, annotator.tags.items_
        totals = _Totals(saved, options.examples or 0)
        hashes = Column(words, text_hash, np.int64) if options.examples else None

        def extracted(job: Job) -> _Extracted:
            return _extracted(job(), annotator, relation_ids, hashes)

        parts: Iterator[_Extracted]
        if parser:  # It keeps the cores busy itself.
            parts = map(extracted, _parsing_jobs(parser, annotator, found, reading.is_mine))
        elif options.counts_all_relations:  # New terms get their ids in this thread.
            parts = map(extracted, annotator.jobs(reading.inputs, reading.is_mine))
        else:
            jobs = annotator.jobs(reading.inputs, reading.is_mine)
            parts = prefetch_map(extracted, jobs, annotator.device)
        for part in parts:
            totals.add(part)
            reading.reached(**totals.state(), words=words[:], tags=tags[:])
    if not parser:
        annotator.warn_if_tagger_unused()
    return totals, words, tags


def _parsing_jobs(
    parser: ModelTagger, annotator: Annotator, found: Sequence[Input], is_mine: IsWanted
) -> Iterator[Job]:
    options = annotator.options
    for sentences in annotator.sentence_batches(found, is_mine):
        parser.parse([sentence for sentence in sentences if not sentence.heads], options.device)
        yield partial(replace, annotator.as_tagged(sentences), has_trees=bool(sentences))
        return_freed()  # The totals grow in the gaps that the networks' activations leave.


def _examples_of(totals: _Totals) -> ExampleSentences | None:
    """Those of all processes. This empties the totals' own, to free memory."""
    if not totals.most_examples:
        return None
    own, totals.examples = ExampleSentences.chosen(totals.examples, totals.most_examples), []
    parts = gathered(own)
    return (ExampleSentences.chosen(parts, totals.most_examples) if len(parts) > 1 else own) or None


def _corpus_of(totals: _Totals, words: list[str], tags: list[str], marks: list[str]) -> Corpus:
    """Sum the totals of all processes. This empties `totals` as it goes, to free memory."""
    links = CaseList(_forms(words, marks), words, tags, Cases.joined(totals.cases))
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
        contexts=_contexts_of(totals.contexts, words),
        cases=ambiguous,
        tree_hashes=Corpus.sum(gathered(own_trees)).tree_hashes,
    ).with_lemmas(Counts.sum(gathered(Counts.sum(totals.lemmas))))


def _contexts_of(tally: PairTally, words: list[str]) -> Counts:
    """Those of all processes. This empties the tally."""
    parts = PartialCounts()
    forms = _forms([word.replace(" ", "_") for word in words], _NOUN_OR_VERB)
    parts.add(Part.of_tally(tally, forms, _CONTEXT_RELATIONS))
    parts.add_those_of_other_processes()
    return parts.summed().to("cpu")


def tree_hashes(trees: Sequence[Sentence]) -> Tensor:
    """[trees] a 64-bit hash of each sentence's words and heads, the same in any file and on any run."""
    texts = (repr((" ".join(tree.words).lower(), tree.heads)).encode() for tree in trees)
    digests = b"".join(hashlib.blake2b(text, digest_size=8).digest() for text in texts)
    return torch.from_numpy(np.frombuffer(digests, "<i8").astype(np.int64))


def _extracted(
    passage: Annotated, annotator: Annotator, relation_ids: dict[int, int], hashes: Column | None
) -> _Extracted:
    """With the `hashes` of the words, it also gathers examples from trees."""
    is_verb = (passage.kinds == ord("V")) | (passage.kinds == ord("B"))
    contexts = Pairs.of(
        len(_NOUN_OR_VERB) * passage.terms + is_verb, passage.ends > 0, CONTEXT_WINDOW
    )
    lemmas = _lemma_counts(passage.sentences)
    options = annotator.options
    n_marks = len(_marks(options))
    if not passage.has_trees:
        links = annotator.links(passage)
        relation = _relations(passage, links, relation_ids)
        # After a noun, "of" belongs to a verb once in a hundred times. Offering one only adds noise.
        links = links.without_verbs(relation == relation_ids[_OF])
        cases = _cases(passage, links, relation, n_marks, links.is_verb, 0)
        return _Extracted(contexts, cases, lemmas)
    if options.counts_all_relations:
        links, longer, kinds = all_links(passage.sentences, passage.kinds, options.language)
        terms = np.tile(passage.terms, 2)
        terms[list(longer)] = annotator.words.of(longer.values())
        passage = replace(passage, terms=terms, kinds=kinds)
    else:
        links = papers_links(passage.sentences, passage.kinds)
    relation = _relations(passage, links, relation_ids)
    examples = _examples_in(passage, links, relation, hashes()) if hashes else None
    marks = (_MARK_OF_KIND[passage.kinds[each]] for each in (links.heads, links.dependent))
    cases = _cases(passage, links, relation, n_marks, *marks)
    return _Extracted(contexts, cases, lemmas, passage.sentences, examples)


def _relations(passage: Annotated, links: Links, relation_ids: dict[int, int]) -> np.ndarray:
    """[links] the word id of each relation. `links.relation` is a position in `terms`, or a code."""
    relation = passage.terms[links.relation.clip(min=0)].astype(np.int64)
    for code in _RELATION_NAMES:
        relation[links.relation == code] = relation_ids[code]
    return relation


def _cases(
    passage: Annotated,
    links: Links,
    relation: np.ndarray,
    n_marks: int,
    head_marks: np.ndarray,
    dependent_marks: np.ndarray | int,
) -> Cases:
    """The distinct links of a passage, with the ids of `_forms` in place of token positions."""
    terms = passage.terms.astype(np.int64)
    # Only an ambiguous prepositional phrase records the tag that follows each possible head.
    in_ambiguous_pp = np.repeat((links.relation >= 0) & (links.sizes > 1), links.sizes)
    following = np.where(in_ambiguous_pp, passage.tags.take(links.heads + 1, mode="clip"), -1)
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


def _lemma_counts(sentences: Sequence[Sentence]) -> Counter[tuple[str, str]]:
    """Of (form, lemma) for each noun and verb. A lemma also counts as a form of itself."""
    seen = Counter(
        chain.from_iterable(zip(x.words, x.lemmas, x.kinds, strict=False) for x in sentences)
    )
    counts: Counter[tuple[str, str]] = Counter()
    for (word, lemma, kind), times in seen.items():
        if kind in "NVB":
            role = "N" if kind == "N" else "V"
            counts[marked(word.lower(), role), lemma.lower()] += times
            counts[marked(lemma.lower(), role), lemma.lower()] += times
    return counts
