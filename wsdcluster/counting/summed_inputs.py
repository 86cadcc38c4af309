"""The summed counts of inputs of any format, within the memory budget.

Running text is counted without importing torch, which takes seconds. So the readers of the other formats
are imported only when they are needed.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from wsdcluster.core.counts import Counts
from wsdcluster.core.progress import log
from wsdcluster.core.recipe import MIXED, PAIRS, Recipe, common_recipe, topical_kind
from wsdcluster.counting.partial_counts import Part, PartialCounts, Pruning
from wsdcluster.counting.word_pairs import count_positions, counting_place
from wsdcluster.errors import InputError
from wsdcluster.io.detection import announce
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.prose import splits_prose, starts_as_prose
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.text.languages import lower_case
from wsdcluster.text.vocabulary_checks import check_words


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
    parts, saved = PartialCounts(), []
    for each in (each for each in found if each.format.gives == Gives.SAVED):
        from wsdcluster.counting.saved_counts import add_saved

        recipe = add_saved(parts, each, options, window, as_text, joins_parsed)
        saved.append((each.source.name, recipe))
    if saved:
        like_saved = common_recipe(saved, "merged")
        options, window = following(options, like_saved), like_saved.window or window
    counted_as_text = (Gives.TEXT, Gives.SENTENCES, *([Gives.TREES] if as_text else []))
    text, to_extract, read = [], [], []
    for each in (each for each in found if each.format.gives != Gives.SAVED):
        each.options = options if options.context else replace(options, window=window)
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
    )


def _of_all(recipes: list[Recipe]) -> Recipe:
    """Text comes last, and says most. Tables of n-grams may reach less far than it does."""
    if len({recipe.kind for recipe in recipes}) != 1:
        return Recipe(MIXED)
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
