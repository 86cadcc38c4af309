"""The `parse` command: give each word of a text its lemma, tag, head and relation."""

from functools import partial
from typing import Annotated

from typer import Argument

from wsdcluster.cli import flags
from wsdcluster.cli.flags import OUTPUT, Keys, flag, key_flags


def parse(
    model: flags.Model,
    inputs: Annotated[
        list[str], Argument(metavar="INPUT...", help="Raw or tagged text, or CoNLL-U.")
    ],
    *,
    output: flags.OutputOrPrinted = None,
    keys: Annotated[Keys, key_flags(*flags.SENTENCES, "ignore_lines")],
    resuming: flags.ResumingEachBatch,
    json: Annotated[
        bool,
        flag(OUTPUT, "Write a JSON row for each word. By default the output is CoNLL-U.", "--json"),
    ] = False,
) -> None:
    """Give each word its lemma, tag, head and relation, and write CoNLL-U.

    The model is one that `train` made from a treebank. Tags and lemmas in the input are kept, and
    its trees are replaced.

    Example: wsdcluster parse parser.safetensors example:pp-sentences -o parsed.conllu
    """
    from wsdcluster.cli.opening import reading_for
    from wsdcluster.cli.sentence_output import write_sentences
    from wsdcluster.io.loading import build_model, read_model_file
    from wsdcluster.text.model_tagger import parser_of

    loaded = build_model(read_model_file(model, "Disambiguator", "DependencyParser"))
    parser, reading = parser_of(loaded, model), reading_for(loaded, keys)
    parser.device = loaded.device
    write_sentences(
        "parse",
        partial(parser.parsed_batches, options=reading),
        inputs=inputs,
        reading=reading,
        models=[model],
        path=output,
        as_json=json,
        resuming=resuming,
    )
