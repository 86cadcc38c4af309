"""The sum of corpora, from sentences or from saved files, within the memory budget."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from typing import Any

from wsdcluster.core.ambiguity import unmarked
from wsdcluster.core.corpus import COUNTS_OF_A_CORPUS, Corpus
from wsdcluster.core.counts import Counts
from wsdcluster.core.examples import ExampleSentences, examples_beside
from wsdcluster.core.model_file import ModelFile
from wsdcluster.core.progress import log
from wsdcluster.core.recipe import Recipe, common_recipe
from wsdcluster.counting.extraction import corpora
from wsdcluster.counting.partial_counts import Part, PartialCounts, Pruning
from wsdcluster.counting.summed_inputs import folding, following, in_one_form, opened_lazily
from wsdcluster.io.detection import announce
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.read_options import ReadOptions


def summed_corpus(
    found: list[Input],
    options: ReadOptions,
    pruning: Pruning,
    defaults: Callable[[ReadOptions], ReadOptions] = lambda options: options,
) -> Counts:
    """The triples, with their `corpus`. Any of their counts may be on disk.

    They are the same whether the inputs are sentences, or saved counts of parts of them. `defaults`
    fills in the options that neither the user nor the saved counts settle.
    """
    saved = [each for each in found if each.format.gives == Gives.SAVED]
    read = [each for each in found if each.format.gives != Gives.SAVED]
    named = [(each.source.name, Recipe.of(opened_lazily(each, verify=True))) for each in saved]
    like_saved = common_recipe(named, "merged") if saved else None
    options = defaults(following(options, like_saved) if like_saved else options)
    for each in read:
        each.options, each.terms = options, each.terms or (like_saved.terms if like_saved else ())
    fresh = corpora(read, options, keep_labels=not options.finds_phrases)
    named += [(read[0].source.name, Recipe.of(corpus)) for corpus in fresh]
    recipe = in_one_form(named, options).pruned(**vars(pruning))
    announce(found)

    sums = {name: PartialCounts() for name in COUNTS_OF_A_CORPUS}
    rests, examples = [], []
    without_counts: dict[str, Any] = dict.fromkeys(sums, Counts.sum([]))
    for (_, own), file in zip_longest(named, saved):
        needs_folding = recipe.lowercase and not own.lowercase
        corpus = _saved_corpus(file) if file else fresh.pop(0)
        if file and options.examples != 0:
            corpus.examples = _examples_of(file)
        corpus = corpus.lowercased(folding(recipe)) if needs_folding else corpus
        for name, parts in sums.items():
            reopen = partial(_saved_part, file, name) if file and not needs_folding else None
            parts.add(Part.of(getattr(corpus, name)), reopen)
        examples += [corpus.examples] if corpus.examples else []
        rests.append(replace(corpus, **without_counts))
    # The ambiguities, the counts of possible heads and the lemmas stay whole.
    summed: dict[str, Any] = {
        name: parts.summed(pruning=None if name in ("heads", "lemma_counts") else pruning)
        for name, parts in sums.items()
    }
    corpus = replace(Corpus.sum(rests), **summed).with_lemmas(summed["lemma_counts"])
    corpus.recipe, corpus.examples = recipe, _merged(examples, options.examples)
    return _triples_of(corpus)


def _triples_of(corpus: Corpus) -> Counts:
    """`corpus.counts()`, within the memory budget."""
    parts = PartialCounts()
    parts.recipe = corpus.recipe
    for counts in (corpus.triples, corpus.plain) if corpus.plain.words else (corpus.triples,):
        parts.add(Part.of(counts))
    counts = parts.summed(unmarked)
    counts.spelling = corpus.spelling or counts.spelling
    counts.corpus = corpus
    return counts


def _saved_corpus(found: Input) -> Corpus:
    saved = opened_lazily(found)
    return saved if isinstance(saved, Corpus) else Corpus.from_counts(saved)


def _saved_part(found: Input, name: str) -> Part:
    return Part.of(getattr(_saved_corpus(found), name))


def _examples_of(saved: Input) -> ExampleSentences | None:
    path = saved.source.path or saved.source.name
    return examples_beside(path, ModelFile.mapped(path).checksum)


def _merged(parts: list[ExampleSentences], asked: int | None) -> ExampleSentences | None:
    """No more for a triple than every part has kept, or the choice would depend on the parts."""
    if not parts:
        return None
    most = min(part.most for part in parts)
    if asked and asked > most:
        log.warning("The saved counts have only %d example sentences for a triple.", most)
    most = min(most, asked or most)
    is_chosen = len(parts) == 1 and parts[0].most == most
    return parts[0] if is_chosen else ExampleSentences.chosen(parts, most)
