"""Warning of reading flags that have no effect on any of the inputs."""

from collections.abc import Callable, Sequence

from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.prose import splits_prose
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.runtime.progress import log


def warn_of_decoding_flags(found: Sequence[Input]) -> None:
    """For every command."""
    if not found:
        return
    options = found[0].options
    _warn(found, "--text-field", options.text_field, lambda each: each.format.has_fields)
    _warn(found, "--encoding", options.encoding, lambda each: each.format.has_encoding)
    _warn(found, "--deduplicate", options.deduplicate, lambda each: each.format.has_words_in_order)
    _warn(
        found, "--skip-bad-records", options.skip_bad_records, lambda x: x.format.has_words_in_order
    )
    _warn(found, "--format", options.format, lambda each: each.format.name == options.format)


def warn_of_counting_flags(
    found: Sequence[Input], options: ReadOptions, as_text: bool = False
) -> None:
    """For commands that count. With `as_text`, treebanks give word pairs."""
    as_text = as_text or options.treebanks_are_text

    def gives_word_pairs(each: Input) -> bool:
        is_text = each.format.has_words_in_order and (as_text or each.format.gives != Gives.TREES)
        return is_text and not options.finds_phrases

    def has_lines_to_join(each: Input) -> bool:
        return gives_word_pairs(each) and each.format.name != "parallel"

    def is_saved(each: Input) -> bool:
        return each.format.gives == Gives.SAVED  # Its content decides, and its reader warns.

    def takes_window(each: Input) -> bool:
        return gives_word_pairs(each) or each.format.name == "ngrams" or is_saved(each)

    def gives_phrases(each: Input) -> bool:
        return each.format.has_words_in_order and not gives_word_pairs(each)

    def gives_trees(each: Input) -> bool:
        has_own = each.format.gives == Gives.TREES and not options.ignore_trees
        return gives_phrases(each) and (has_own or bool(options.parser))

    _warn(found, "--tokenize", options.tokenize, lambda each: each.format.gives == Gives.TEXT)
    _warn(found, "--ignore-lines", options.ignore_lines and not options.parser, has_lines_to_join)
    _warn(found, "--context", options.context, gives_word_pairs)
    _warn(found, "--window", options.window, takes_window)
    _warn(
        found,
        "--extract",
        options.extract,
        lambda each: each.format.has_words_in_order or is_saved(each),
    )
    _warn(
        found, "--ignore-trees", options.ignore_trees, lambda each: each.format.gives == Gives.TREES
    )
    _warn(found, "--parser", options.parser, lambda each: each.format.has_words_in_order)
    _warn(found, "--relations", options.relations, gives_trees)
    _warn(found, "--examples", options.examples, gives_trees)
    shapes_words = options.lowercase or any(map(splits_prose, found))
    _warn(found, "--language", not (options.is_english or shapes_words), gives_phrases)


def _warn(
    found: Sequence[Input], flag: str, is_given: object, applies: Callable[[Input], bool]
) -> None:
    if is_given and not any(map(applies, found)):
        titles = dict.fromkeys(each.format.title for each in found)
        log.warning("%s has no effect on %s here.", flag, " or ".join(titles))
