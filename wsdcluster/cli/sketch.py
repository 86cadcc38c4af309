"""The `sketch` command: what goes with a word, or how two words or two corpora differ."""

from typing import Annotated, Any

from typer import Argument

from wsdcluster.cli import flags
from wsdcluster.cli.flags import INPUT, METHOD, OUTPUT, flag
from wsdcluster.cli.printing import print_json, print_table
from wsdcluster.core.progress import log


def sketch(
    counts: Annotated[str, Argument(metavar="COUNTS", help="A file that `count` saved.")],
    word: Annotated[
        str | None,
        Argument(metavar="[WORD]", help="The word to describe. With --against, optional."),
    ] = None,
    other_word: Annotated[
        str | None,
        Argument(metavar="[OTHER_WORD]", help="A second word, to compare with the first."),
    ] = None,
    *,
    against: Annotated[
        str | None,
        flag(
            INPUT,
            "Other counts, to compare the word in two corpora. Without a word, their key words and "
            "key triples are shown. By default there is one corpus.",
            metavar="COUNTS",
        ),
    ] = None,
    relation: Annotated[
        str | None, flag(METHOD, "Show only this relation, such as obj. By default all are shown.")
    ] = None,
    collocate: Annotated[
        str | None,
        flag(METHOD, "Show only this collocate. By default the best are shown.", metavar="WORD"),
    ] = None,
    min_count: Annotated[float, flag(METHOD, "Leave out what was counted less often.")] = 1,
    table: Annotated[
        str | None,
        flag(
            METHOD,
            "Word classes, to group the collocates and show which classes the word selects. By "
            "default there are none.",
            metavar="FILE",
        ),
    ] = None,
    wordnet: Annotated[
        str | None,
        flag(
            METHOD,
            "The same with WordNet's classes: `auto` to look for WordNet, or its path. Off by default.",
            metavar="auto|PATH",
        ),
    ] = None,
    top_k: Annotated[int, flag(OUTPUT, "How many collocates to show for each relation.")] = 10,
    examples: Annotated[int, flag(OUTPUT, "How many example sentences to show.")] = 0,
    json: flags.Json = False,
) -> None:
    """Show what goes with a word, or how two words or two corpora differ.

    Each heading is a relation, with _ in the place of the collocates: `drink obj _` lists what is
    drunk, and `_ obj wine` what is done to wine. They are ranked by logDice, which is at most 14.

    Example: wsdcluster sketch counts.safetensors list --top-k 5
    """
    from wsdcluster.sketches.scores import by_slot
    from wsdcluster.sketches.sketch import sketch as ask

    result = ask(
        counts, word, other_word, against=against, relation=relation, collocate=collocate,
        top_k=top_k, min_count=min_count, examples=examples, table=table, wordnet=wordnet,
    )  # fmt: skip
    if not result.tables():
        log.warning("Nothing was counted that fits these flags.")
    if json:
        return print_json(vars(result))
    if against:
        log.info("`first` is %s. `other` and `second` are %s.", counts, against)
    elif other_word:
        log.info("The `other` columns are those of %r.", other_word)
    name = "|".join(dict.fromkeys(result.words))
    names_parts = len({row.get("part_of_speech") for row in result.collocates}) > 1
    for rows in by_slot(result.collocates):
        _print_slot(name, _grouped(rows), "", names_parts)
    for rows in by_slot(result.classes):
        _print_slot(name, rows, "Classes of ", names_parts)
    for title, rows in (("Key words", result.key_words), ("Key triples", result.key_triples)):
        if rows:
            _print_section(title, rows)
    for row in result.examples:
        print(f"{row['head']} {row['relation']} {row['dependent']}, in {row['document']}:")
        print(" ", " ".join(row["text"].split()))


def _grouped(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The collocates of one class together, in the order of each class's best."""
    classes = list(dict.fromkeys(row.get("class") for row in rows))
    return sorted(rows, key=lambda row: classes.index(row.get("class")))


def _print_slot(word: str, rows: list[dict[str, Any]], prefix: str, names_part: bool) -> None:
    from wsdcluster.sketches.scores import SLOT_COLUMNS

    relation, side = rows[0]["relation"], rows[0]["side"]
    pattern = f"_ {relation} {word}" if side == "head" else f"{word} {relation} _"
    if part := names_part and rows[0]["part_of_speech"]:
        pattern += f" ({word} as {'an' if part[0] == 'a' else 'a'} {part})"
    shown = [{k: v for k, v in row.items() if k not in SLOT_COLUMNS} for row in rows]
    _print_section(prefix + pattern, shown)


def _print_section(title: str, rows: list[dict[str, Any]]) -> None:
    print(title)
    print_table(rows, indent="  ")
    print()
