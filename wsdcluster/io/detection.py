"""Choosing the format of each input file, and logging what was read and which flags had no effect.

Each format rates the start of the file with a `Fit`, and the best fit wins. --format overrides it.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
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
    sense_corpora,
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
from wsdcluster.io.term_lists import listed_terms

# These are recognised without decoding the file, and --format does not overrule them.
_BY_SIGNATURE = (
    in_memory.DOCUMENTS, in_memory.SENTENCES, count_tables.SAVED_COUNTS, case_tables.BELINKOV,
    record_files.PARQUET, record_files.ARROW, count_tables.NPZ, text_files.WET,
)  # fmt: skip
# Of two that fit equally well, the earlier is taken.
_BY_TEXT = (
    record_files.JSON_LINES, record_files.JSON, count_tables.MATRIX_MARKET, text_files.WIKI,
    sense_files.FORMAT, sense_corpora.FORMAT, text_files.SUBTITLES, conllu.FORMAT, penn_trees.FORMAT,
    text_files.PARALLEL_TEXT, *unsupported.FORMATS, tagged_text.TAGGED_TEXT, case_tables.COMPOUNDS,
    case_tables.QUADRUPLES, word_lists.RATINGS, tagged_text.TOKEN_COLUMNS, count_tables.TRIPLES,
    count_tables.NGRAMS, record_files.CSV, text_files.TAG_LINES, text_files.PLAIN_TEXT,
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
    sources = side_files.without_dataset_files(side_files.with_keys(unpacked(resolve(inputs))))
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
        may_be_left_out = source.container and not (expected or options.format)
        if may_be_left_out and side_files.is_table(found[-1], sample):
            tables.add(source)
    found, seen, warned = side_files.without_index_tables(found, tables), set(), set()
    record_filter = RecordFilter(options.where) if options.where else None
    repeats = Repeats() if options.deduplicate else None
    terms = listed_terms(options.terms, options.encoding)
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
        each.record_filter, each.repeats, each.terms = record_filter, repeats, terms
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
    if not found:
        return
    options, formats = found[0].options, [each.format for each in found]
    has_words = any(format.has_words_in_order for format in formats)
    applies = {
        "text_field": any(format.has_fields for format in formats),
        "encoding": any(format in (*_BY_TEXT, case_tables.BELINKOV) for format in formats),
        "deduplicate": has_words,
        "skip_bad_records": has_words,
        "format": any(format.name == options.format for format in formats),
    }
    _warn_of_unused(found, options, applies)
    if found[0].source.skipped:
        found[0].source.skipped.report()
    if found[0].record_filter and processes.is_leader():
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


def warn_of_counting_flags(
    found: Sequence[Input], options: ReadOptions, as_text: bool = False
) -> None:
    """For commands that count. With `as_text`, treebanks give word pairs."""
    as_text = as_text or options.treebanks_are_text
    formats = {each.format for each in found}
    kinds = {format.gives for format in formats}
    in_order = {format for format in formats if format.has_words_in_order}
    of_pairs = {
        x for x in in_order if not options.finds_phrases and (as_text or x.gives != Gives.TREES)
    }
    of_phrases = in_order - of_pairs
    has_own_trees = not options.ignore_trees and any(x.gives == Gives.TREES for x in of_phrases)
    gives_trees = has_own_trees or (of_phrases and options.parser)
    is_saved = Gives.SAVED in kinds  # Its content decides, and its reader warns.
    shapes_words = options.lowercase or any(map(splits_prose, found))
    applies = {
        "tokenize": Gives.TEXT in kinds,
        "ignore_lines": options.parser or of_pairs - {text_files.PARALLEL_TEXT},
        "context": of_pairs,
        "window": of_pairs or count_tables.NGRAMS in formats or is_saved,
        "extract": in_order or is_saved,
        "ignore_trees": Gives.TREES in kinds,
        "parser": in_order,
        "terms": in_order,
        "relations": gives_trees,
        "examples": gives_trees,
        "language": options.is_english or shapes_words or of_phrases,
    }
    _warn_of_unused(found, options, applies)


def _warn_of_unused(
    found: Sequence[Input], options: ReadOptions, applies: Mapping[str, object]
) -> None:
    titles = " or ".join(dict.fromkeys(each.format.title for each in found))
    for name, has_effect in applies.items():
        if not has_effect and (found[0].terms if name == "terms" else getattr(options, name)):
            log.warning("--%s has no effect on %s here.", name.replace("_", "-"), titles)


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
    names_counts = count_tables.names_ngrams(header) or count_tables.names_triples(sample)
    if not header or sample.expected or names_counts:
        return None
    if not set(TEXT_NAMES).isdisjoint(header):
        return record_files.CSV
    return replace(
        count_tables.TRIPLES,
        title=f"a table of records, with the columns {', '.join(header)}",
        refusal="Name the column of text with --text-field. If the rows are words with their counts, "
        "keep only those columns, under a header such as `word1,word2,count`.",
    )
