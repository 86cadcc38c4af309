"""The work of the `count` command: counting input once, so that later commands can read the result.

With --by, the records are first divided by the values of a field, into a file of JSON Lines for each.
"""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from wsdcluster.core import processes
from wsdcluster.core.counts import Counts
from wsdcluster.core.examples import USUAL_EXAMPLES, text_hash
from wsdcluster.core.model_file import ModelFile, examples_path
from wsdcluster.core.recipe import Recipe
from wsdcluster.counting.partial_counts import Pruning
from wsdcluster.counting.summed_inputs import finished, input_parts
from wsdcluster.errors import InputError, SettingError
from wsdcluster.io.detection import announce, detected, warn_of_counting_flags
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.prose import splits_prose
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.records import canonical_value

_CHARACTERS_HELD = 1 << 25  # Before they are written out.
_MAX_PARTS = 10_000
_MAX_NAME_BYTES = 100


def count_once(
    inputs: Sequence[str],
    reading: Mapping[str, Any],
    for_sketches: bool = False,
    pruning: Pruning | None = None,
    part: tuple[str, str] | None = None,
    feeds_a_learner: bool = False,
) -> Counts | None:
    """Count the inputs. `reading` holds the read options.

    `for_sketches`, as in the command, trees give all relations and example sentences by default. `part`
    is the field and the value that chose the inputs' records. Such a part may have no pairs.

    Of word pairs, only the first of several processes gets the counts.
    """
    if not inputs:
        raise SettingError("there is no input. Name the files to count.")
    options = ReadOptions(**reading)
    found = detected(inputs, options)
    warn_of_counting_flags(found, options)

    def with_defaults(options: ReadOptions) -> ReadOptions:
        # The triples of --extract are for the papers' methods, and stay theirs.
        if not for_sketches or (options.extract and not options.parser):
            return options
        has_trees = options.parser or any(each.format.gives == Gives.TREES for each in found)
        examples = USUAL_EXAMPLES if options.examples is None and has_trees else options.examples
        return replace(options, relations=options.relations or "all", examples=examples)

    if options.finds_phrases or give_a_corpus(found, options):
        from wsdcluster.counting.summed_corpus import summed_corpus  # It imports torch.

        total = summed_corpus(found, options, pruning or Pruning(), with_defaults)
        has_words = total.words or total.corpus.contexts.words or total.corpus.cases
        if not (part or has_words):
            raise InputError("no word is left. Check the input, or lower --min-count.", inputs[0])
        total.recipe = total.corpus.recipe = replace(Recipe.of(total), part=part)
        return total
    if not options.treebanks_are_text:
        _refuse_text_beside_trees(found)
    parts = input_parts(found, options, only_on_leader=True, feeds_a_learner=feeds_a_learner)
    parts.recipe = parts.recipe and replace(parts.recipe, part=part)
    is_leader = processes.is_leader()
    return finished(parts, found, options, pruning, bool(part)) if is_leader else None


def give_a_corpus(found: Sequence[Input], options: ReadOptions) -> bool:
    """Whether the inputs give the triples of sentences, and no word pairs."""
    if options.finds_phrases:
        return all(x.format.has_words_in_order or _has_triples_of_sentences(x) for x in found)
    if options.treebanks_are_text:
        return False
    has_text = any(each.format.gives in (Gives.TEXT, Gives.SENTENCES) for each in found)
    return not has_text and any(map(_has_triples_of_sentences, found))


def _has_triples_of_sentences(found: Input) -> bool:
    """Formats 1 to 5 store a treebank's triples as `Counts`, with examples beside them."""
    if found.format.gives != Gives.SAVED:
        return found.format.gives == Gives.TREES
    path = found.source.path or found.source.name
    return ModelFile.mapped(path).kind == "Corpus" or examples_path(path).is_file()


def _refuse_text_beside_trees(found: Sequence[Input]) -> None:
    first = {each.format.gives: each for each in reversed(found)}
    if Gives.TREES in first and (text := first.get(Gives.TEXT) or first.get(Gives.SENTENCES)):
        raise text.error(
            f"gives word pairs, and {first[Gives.TREES].source.name} gives grammatical triples. Pass "
            "--parser to count the triples of both, or --window 1 for the pairs of both."
        )


def write_parts(
    inputs: Sequence[str], options: ReadOptions, field: str, folder: Path
) -> tuple[list[str], bool]:
    """Write `N.jsonl` for the Nth value. Returns the values, and whether the text is split as prose.

    A value is given in its commonest spelling. The records without one have the value "".
    """
    found = detected(inputs, replace(options, deduplicate=False))
    numbers: dict[str, int] = {}
    spellings: defaultdict[int, Counter[str]] = defaultdict(Counter)
    held: defaultdict[int, list[str]] = defaultdict(list)
    size = 0

    def write_held() -> None:
        while held:
            number, lines = held.popitem()
            with (folder / f"{number}.jsonl").open("a", encoding="ascii") as file:
                file.writelines(lines)

    for each in found:
        if not each.format.has_fields:
            raise each.error(f"holds {each.format.title}, and --by needs records with fields.")
        each.part_field = field
        for document in each.documents():
            line = json.dumps({"id": document.name, "text": "".join(document.pieces)}) + "\n"
            for key, value in {canonical_value(x): x for x in document.parts or [""]}.items():
                number = numbers.setdefault(key, len(numbers))
                spellings[number][value] += 1
                held[number].append(line)
            if len(numbers) > _MAX_PARTS:
                raise each.error(f"{field!r} has over {_MAX_PARTS:,} values. Choose another --by.")
            if (size := size + len(line)) > _CHARACTERS_HELD:
                write_held()
                size = 0
    write_held()
    if not any(numbers):
        raise InputError(f"no record has a value in the field {field!r}. Check --by.", inputs[0])
    announce(found)
    values = [max(sorted(own), key=own.__getitem__) for own in spellings.values()]
    return values, any(map(splits_prose, found))


def part_name(value: str, has_a_twin: bool = False) -> str:
    """The value as it stands in a file's name: escaped as in a URL, but with _ for a space.

    A value `has_a_twin` if another would get the same name, as "a b" and "a_b" would.
    """
    name = re.sub(
        r"[^\w-]",
        lambda found: "".join(f"%{byte:02X}" for byte in found[0].encode()),
        value if has_a_twin else value.replace(" ", "_"),
    )
    if len(name.encode()) > _MAX_NAME_BYTES:
        return f"{name[: _MAX_NAME_BYTES // 5]}-{text_hash(value) % 2**64:016x}"
    return name or "%00"


def part_names(values: Sequence[str]) -> list[str]:
    """They differ in more than their case, since some file systems ignore that."""
    taken = Counter(part_name(value).casefold() for value in values)
    return [part_name(value, taken[part_name(value).casefold()] > 1) for value in values]
