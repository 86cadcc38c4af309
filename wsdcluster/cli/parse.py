"""The `parse` command."""

from typing import Annotated

from typer import Argument

from wsdcluster.cli import flags
from wsdcluster.cli.flags import OUTPUT, _Output, flag
from wsdcluster.cli.flags_to_config import _read_options


def parse(
    model: flags.Model,
    inputs: Annotated[
        list[str], Argument(metavar="INPUT...", help="Raw or tagged text, or CoNLL-U.")
    ],
    *,
    output: _Output = None,
    reading: flags.TextToAttach,
    machine: flags.Machine,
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
    from wsdcluster.cli.sentence_output import SentenceJob
    from wsdcluster.cli.sentence_output import parse as parse_and_write
    from wsdcluster.io.loading import build_model, read_model_file
    from wsdcluster.text.model_tagger import parser_of

    loaded = build_model(read_model_file(model, "Disambiguator", "DependencyParser"))
    parser, options = parser_of(loaded, model), _read_options(loaded, machine, reading)
    parser.device = loaded.device
    parse_and_write(parser, SentenceJob(inputs, output, options, [model], json, **vars(resuming)))
