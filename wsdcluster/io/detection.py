"""Format detection: choosing the format of each input file, and logging what was read.

Each format rates the start of the file with a `Fit`, and the best fit wins. --format overrides it.

Warning of reading flags that have no effect on any of the inputs.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

from wsdcluster.core import processes
from wsdcluster.core.progress import log
from wsdcluster.errors import InputError, require_choice
from wsdcluster.io import side_files
from wsdcluster.io.archives import unpacked
from wsdcluster.io.formats import (
    case_tables,
    conllu,
    count_tables,
    in_memory,
    penn_trees,
    record_files,
    sense_files,
    tagged_text,
    text_files,
    unsupported,
    word_lists,
)
from wsdcluster.io.heuristics import TEXT_NAMES
from wsdcluster.io.input_format import Fit, Format, Gives, Input, Sample
from wsdcluster.io.prose import splits_prose, starts_as_prose
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.records import BadRecords, RecordFilter, reject
from wsdcluster.io.repeats import Repeats
from wsdcluster.io.sources import Inputs, resolve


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


# These are recognised without decoding the file, and --format does not overrule them.
_BY_SIGNATURE = (
    in_memory.DOCUMENTS, in_memory.SENTENCES, count_tables.SAVED_COUNTS, case_tables.BELINKOV,
    record_files.PARQUET,
    record_files.ARROW, count_tables.NPZ, text_files.WET,
)  # fmt: skip
# Of two that fit equally well, the earlier is taken.
_BY_TEXT = (
    record_files.JSON_LINES, record_files.JSON, count_tables.MATRIX_MARKET, text_files.WIKI,
    sense_files.FORMAT, text_files.SUBTITLES, conllu.FORMAT, penn_trees.FORMAT, text_files.PARALLEL_TEXT,
    *unsupported.FORMATS, tagged_text.TAGGED_TEXT, case_tables.COMPOUNDS,
    case_tables.QUADRUPLES, word_lists.FORMAT,
    tagged_text.TOKEN_COLUMNS, count_tables.TRIPLES, count_tables.NGRAMS, record_files.FORMAT,
    text_files.TAG_LINES,
    text_files.PLAIN_TEXT,
)  # fmt: skip
FORMATS = {format.name: format for format in (*_BY_TEXT, *_BY_SIGNATURE) if format.name}


def require_format(name: str | None) -> None:
    if name is not None:
        require_choice("format", name, (name for name in FORMATS if not FORMATS[name].refusal))


def detected(inputs: Inputs, options: ReadOptions, expected: str | None = None) -> list[Input]:
    """Every file of the inputs, with its format, and with whether it is split as prose.

    `expected` is "quadruples" or "compounds" if the caller wants such cases, to settle unclear tables.
    """
    require_format(options.format)
    found: list[Input] = []
    runners_up, tables = {}, set()
    skipped = BadRecords() if options.skip_bad_records else None
    sources = side_files.without_dataset_files(unpacked(resolve(inputs)))
    sources = [replace(each, skipped=skipped) for each in side_files.without_empty_parts(sources)]
    for source in sources:
        sample = Sample(source, options, expected)
        try:
            format, runners_up[source] = _best_fit(sample)
        except InputError as error:
            if not found and source is sources[-1]:  # Nothing would be left.
                raise
            reject(error, skipped)
            continue
        found.append(Input(source, format, options))
        found[-1].is_prose = options.tokenize is None and starts_as_prose(found[-1])
        if (
            source.container
            and not (expected or options.format)
            and side_files.is_table(found[-1], sample)
        ):
            tables.add(source)
    found, seen, warned = side_files.without_index_tables(found, tables), set(), set()
    record_filter = RecordFilter(options.where) if options.where else None
    repeats = Repeats() if options.deduplicate else None
    for each in found:
        format, runner_up, name = each.format, runners_up[each.source], each.source.name
        if format.refusal:
            raise InputError(f"looks like {format.title}. {format.refusal}", name)
        if runner_up and (format, runner_up) not in warned:
            warned.add((format, runner_up))
            log.warning(
                "%s is read as %s. It could also be %s: if so, pass --format %s.",
                *(name, format.title, runner_up.title, runner_up.name),
            )
        if record_filter and not format.has_fields:
            raise InputError(f"holds {format.title}, and --where needs records with fields.", name)
        each.record_filter, each.repeats = record_filter, repeats
        # One of many files may hold a single document, which may be empty.
        may_be_empty = each.source.container or format.name == "json" or record_filter
        each.needs_text = len(found) == 1 or not may_be_empty
        each.is_first = format not in seen
        seen.add(format)
    all_prose = [replace(each) for each in found if splits_prose(each)]
    for each in found:
        each.all_prose = all_prose
    return found


def announce(found: Sequence[Input]) -> None:
    """Log what was read and what was left out, in a line for each kind of file."""
    warn_of_decoding_flags(found)
    if found and found[0].source.skipped:
        found[0].source.skipped.report()
    if found and found[0].record_filter and processes.is_leader():
        found[0].record_filter.require_a_match()
    kinds: dict[tuple[Format, str], list[Input]] = {}
    for each in found:
        kinds.setdefault((each.format, each.details), []).append(each)
    for (format, details), group in kinds.items():
        name = group[0].source.name + (f" and {len(group) - 1:,} more" if len(group) > 1 else "")
        records = sum(each.records for each in group)
        amount = f"{records:,} {format.unit}{'s' * (records != 1)}" if records else ""
        repeated = sum(each.repeated for each in group)
        amount += f", less {repeated:,} repeats" if repeated else ""
        log.info("%s: %s", name, ", ".join(filter(None, (format.title, details, amount))))
        for what, count in sum((Counter(each.skipped) for each in group), Counter[str]()).items():
            log.warning("%s: left out %s: %s", name, what, f"{count:,}")


def _best_fit(sample: Sample) -> tuple[Format, Format | None]:
    """The best format, and the runner-up if the choice is uncertain."""
    for format in _BY_SIGNATURE:
        if format.fit(sample):
            return format, None
    # `sample.text` raises for an empty or a binary file, whatever --format says.
    if sample.text and (named := sample.options.format or sample.source.format):
        return FORMATS[named], None
    fits = {}
    for format in _BY_TEXT:
        fits[format] = format.fit(sample)
        if fits[format] == Fit.CERTAIN:
            return format, None
    best, *others = sorted(fits, key=lambda format: -fits[format])
    if best.gives == Gives.COUNTS and (records := _by_header(sample)):
        return records, None
    runner_up = next(format for format in others if not format.refusal)
    is_uncertain = fits[best] == Fit.POSSIBLE or fits[runner_up] == fits[best]
    return best, runner_up if is_uncertain else None


def _by_header(sample: Sample) -> Format | None:
    """The format of a table whose rows could be counts, if its header shows that they are records."""
    header = sample.table.record_header
    if (
        not header
        or sample.expected
        or count_tables.names_ngrams(header)
        or count_tables.names_triples(sample)
    ):
        return None
    if not set(TEXT_NAMES).isdisjoint(header):
        return record_files.FORMAT
    return replace(
        count_tables.TRIPLES,
        title=f"a table of records, with the columns {', '.join(header)}",
        refusal="Name the column of text with --text-field. If the rows are words with their counts, "
        "keep only those columns, under a header such as `word1,word2,count`.",
    )
