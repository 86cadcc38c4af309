"""The summed counts of inputs of any format, within the memory budget.

Saved counts are among them: `Counts`, or from trees or with --extract a `Corpus`. Options such as --window
took effect when those were counted, and a warning says so if they can no longer apply.

Running text is counted without importing torch, which takes seconds. So what needs torch is imported only
when it is used.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any
from weakref import WeakValueDictionary

from wsdcluster.core import storage
from wsdcluster.core.ambiguity import is_position, unmarked
from wsdcluster.core.counts import Counts
from wsdcluster.core.files import PathLike
from wsdcluster.core.model_file import ModelFile
from wsdcluster.core.progress import log
from wsdcluster.core.recipe import MIXED, PAIRS, Recipe, Terms, common_recipe, topical_kind
from wsdcluster.counting.partial_counts import Part, PartialCounts, Pruning
from wsdcluster.counting.word_pairs import count_positions, counting_place
from wsdcluster.errors import InputError
from wsdcluster.io.detection import announce
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.prose import splits_prose, starts_as_prose
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.text.languages import lower_case
from wsdcluster.text.vocabulary_checks import check_words

_View = Callable[[Any], Part]  # Some of the counts of an opened file.
_COLUMN_OF_COUNTS = re.compile(
    r"model(\.triples|\.plain|\.heads|\.contexts|\.lemma_counts)?\.(head|relation|dependent|values)"
)
_on_a_gpu: WeakValueDictionary[Any, Counts] = WeakValueDictionary()  # By the file's checksum.


def input_parts(
    found: Sequence[Input],
    options: ReadOptions,
    window: int = 1,
    as_text: bool = False,
    joins_parsed: bool = False,
    only_on_leader: bool = False,
    feeds_a_learner: bool = False,
) -> PartialCounts:
    """Read inputs whose formats are known. Every process gets all the parts, unless `only_on_leader`.

    `window` is the caller's default, which `options.window` overrides. With `as_text`, treebanks and saved
    corpora give word pairs instead of triples. With `joins_parsed`, a saved corpus with all relations gives
    its triples, and with a `window` both.
    """
    as_text = as_text or options.treebanks_are_text
    window = options.window or window
    parts, saved, terms = PartialCounts(), [], Terms()
    for each in (each for each in found if each.format.gives == Gives.SAVED):
        recipe = _add_saved(parts, each, options, window, as_text, joins_parsed)
        saved.append((each.source.name, recipe))
    if saved:
        like_saved = common_recipe(saved, "merged")
        options, window = following(options, like_saved), like_saved.window or window
        terms = like_saved.terms
    counted_as_text = (Gives.TEXT, Gives.SENTENCES, *([Gives.TREES] if as_text else []))
    text, to_extract, read = [], [], []
    for each in (each for each in found if each.format.gives != Gives.SAVED):
        each.options = options if options.context else replace(options, window=window)
        each.terms = each.terms or terms
        if each.format.gives == Gives.COUNTS:
            for counts in each.read():
                parts.add(Part.of(counts))
                read.append((each.source.name, replace(Recipe.of(counts), lowercase=False)))
        elif each.format.gives in counted_as_text and not options.finds_phrases:
            text.append(each)
        else:
            to_extract.append(each)
    if to_extract:
        from wsdcluster.counting.extraction import corpora

        for corpus in corpora(to_extract, options, keep_labels=True):
            parts.add(Part.of(corpus.counts()))
            read.append((to_extract[0].source.name, Recipe.of(corpus)))
        del corpus
    if text:
        read.append((text[0].source.name, recipe_of_text(text, window)))
    # Files that are read together are counted as they are. Only saved counts can be unlike them.
    recipes = saved + read if saved else [("", _of_all([recipe for _, recipe in read]))]
    parts.recipe = in_one_form(recipes, options)
    if text:
        of_text = count_positions(text, window, counting_place(text, feeds_a_learner))
        of_text.add_those_of_other_processes(only_on_leader)
        parts.extend(of_text)
    return parts


def following(options: ReadOptions, saved: Recipe) -> ReadOptions:
    """The options for input that is added to saved counts. What they leave open is as for those."""
    is_open = not (options.window or options.finds_phrases)
    return replace(
        options,
        tokenize=False
        if options.tokenize is None and saved.tokenize is False
        else options.tokenize,
        ignore_lines=options.ignore_lines or bool(saved.ignore_lines),
        context=options.context or (saved.context if is_open else None),
        relations=options.relations
        or {"all": "all", "papers": "papers"}.get(saved.relations or ""),
    )


def recipe_of_text(found: Sequence[Input], window: int) -> Recipe:
    options = found[0].options
    is_left_whole = options.tokenize is False and any(map(starts_as_prose, found))
    return Recipe(
        topical_kind(options.context) if options.context else PAIRS,
        "as written",
        window=None if options.context else window,
        tokenize=any(map(splits_prose, found)) or (False if is_left_whole else None),
        ignore_lines=options.ignore_lines,
        language=options.language,
        deduplicate=options.deduplicate,
        terms=found[0].terms,
    )


def _of_all(recipes: list[Recipe]) -> Recipe:
    """Text comes last, and says most. Tables of n-grams may reach less far than it does."""
    if len({recipe.kind for recipe in recipes}) != 1:
        return Recipe(MIXED, terms=recipes[-1].terms)
    return replace(recipes[-1], window=max(recipe.window or 0 for recipe in recipes) or None)


def in_one_form(named: Sequence[tuple[str, Recipe]], options: ReadOptions) -> Recipe:
    """The recipe of the sum of these counts, which is in lower case if any is, or if that is asked for."""
    recipe = common_recipe(named, "merged")
    if options.lowercase and not recipe.lowercase:
        language = recipe.language if options.is_english else options.language
        return replace(recipe, lowercase=True, language=language)
    return recipe


def folding(recipe: Recipe) -> Callable[[str], str]:
    return lower_case(recipe.language or "en")


def finished(
    parts: PartialCounts,
    found: Sequence[Input],
    options: ReadOptions,
    pruning: Pruning | None = None,
    may_be_empty: bool = False,
) -> Counts:
    """The last step of counting: log what was read, check it, and sum it, in lower case if asked to.

    A share of the input, such as one process's, `may_be_empty`.
    """
    announce(found)
    if options.tagger and not options.finds_phrases:
        log.warning("--tagger has no effect without --extract.")
    require_pairs(parts.n_pairs or may_be_empty, found)
    check_words(parts.commonest_words(), found)
    assert parts.recipe is not None
    recipe = parts.recipe = parts.recipe.pruned(**vars(pruning or Pruning()))
    needs_folding = options.lowercase or (recipe.lowercase and len(found) > 1)
    counts = parts.summed(folding(recipe) if needs_folding else None, pruning)
    if not (len(counts) or may_be_empty):
        raise InputError("no pair is left. Lower --min-count or --min-pair-count.", _names(found))
    return counts


def require_pairs(n_pairs: int, found: Sequence[Input]) -> None:
    if not n_pairs:
        raise InputError(
            "no co-occurrence was found. Text needs two words on a line (or --ignore-lines), and a "
            "table needs a count above 0 or a label.",
            _names(found),
        )


def _names(found: Sequence[Input]) -> str | None:
    return ", ".join(each.source.name for each in found[:3]) or None


def hand_on(counts: Counts, path: PathLike) -> None:
    """As long as these counts are kept, they stand for the file that they were saved to."""
    _on_a_gpu[ModelFile.mapped(path).checksum] = counts


def _add_saved(
    parts: PartialCounts,
    found: Input,
    options: ReadOptions,
    window: int,
    as_text: bool,
    joins_parsed: bool,
) -> Recipe:
    """Add a file's counts, whose pairs stay on disk. The arguments are those of `input_parts`."""
    saved = opened_lazily(found, verify=True)
    recipe = Recipe.of(saved)

    def add(view: _View, change: Callable[[Part], Part]) -> None:
        parts.add(change(view(saved)), lambda: change(view(opened_lazily(found))))

    views: list[_View] = [Part.of]
    if not isinstance(saved, Counts):
        triples: list[_View] = [partial(_unmarked, "triples")]
        triples += [lambda corpus: Part.of(corpus.plain)] if saved.plain.words else []
        is_joined = joins_parsed and saved.has_all_relations
        if is_joined and options.window:
            for view in triples:  # With the word pairs come the words' own frequencies.
                add(view, lambda part: replace(part, frequencies=0 * part.frequencies, whole=None))
        gives_pairs = as_text and (options.window or not is_joined)
        views = [partial(_unmarked, "contexts")] if gives_pairs else triples
        if gives_pairs:
            kind = MIXED if is_joined else PAIRS
            recipe = replace(recipe, kind=kind, words="as they were extracted")
    relations = [name for view in views for name in view(saved).pairs]
    _warn_of_window(relations, found.source.name, options, window)
    widest = options.window if all(map(is_position, relations)) else None
    for view in views:
        add(view, lambda part: part.within(widest))
    if recipe.kind != PAIRS:
        return recipe
    counted = recipe.window or max(map(int, relations), default=None)
    return replace(recipe, window=counted and min(counted, widest or counted))


def opened_lazily(found: Input, verify: bool = False) -> Any:
    """`Counts` or a `Corpus`, with lazy arrays for the columns of its triples."""
    file = ModelFile.lazy(found.source.path or found.source.name, _COLUMN_OF_COUNTS.fullmatch)
    file.require_kind("Counts", "Corpus")
    if (counts := _on_a_gpu.get(file.checksum)) is not None:
        return counts.changed()
    if file.kind == "Corpus":
        import wsdcluster.core.corpus  # noqa: F401  Loading builds only the classes that are defined.
    return storage.built(file.verified() if verify else file)


def _unmarked(name: str, corpus: Any) -> Part:
    """The corpus's counts of this name, without verb marks."""
    counts = Part.of(getattr(corpus, name))
    spelling = corpus.spelling or counts.spelling
    return replace(counts, words=list(map(unmarked, counts.words)), whole=None, spelling=spelling)


def _warn_of_window(
    relations: list[str], name: str, options: ReadOptions, usual_window: int
) -> None:
    """Warn if the counts have a smaller window than `usual_window`, which text would get."""
    asked = options.window
    if not all(map(is_position, relations)):
        if asked:
            log.warning("--window has no effect on %s, which holds grammatical triples.", name)
        return
    if options.extract:
        log.warning("--extract has no effect on %s, which holds word pairs. Give the text.", name)
    if (window := max(map(int, relations), default=0)) < usual_window:
        consequence = (
            f"--window {asked} has no effect" if asked else "the result will differ from the text's"
        )
        log.warning(
            "%s was counted with --window %d, so %s. Count again with --window %d.",
            name,
            window,
            consequence,
            usual_window,
        )
