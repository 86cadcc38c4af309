"""The `attach` command."""

from typing import Annotated

from typer import Argument

from wsdcluster.cli import flags
from wsdcluster.cli.flags import METHOD, OUTPUT, _Output, flag
from wsdcluster.cli.flags_to_config import _read_options


def attach(
    model: flags.Model,
    inputs: Annotated[
        list[str], Argument(metavar="INPUT...", help="Raw or tagged text, or a parser's output.")
    ],
    *,
    output: _Output = None,
    compounds: Annotated[
        str | None,
        flag(
            METHOD,
            "A model from train --task compound, to link the nouns of compounds too. By default "
            "only prepositional phrases are linked.",
            metavar="MODEL",
        ),
    ] = None,
    reading: flags.TextToAttach,
    machine: flags.Machine,
    resuming: flags.ResumingEachBatch,
    json: Annotated[
        bool,
        flag(
            OUTPUT,
            "Write a JSON row for each prepositional phrase and compound, with its text, lemmas, "
            "document and spans. By default the output is CoNLL-U.",
            "--json",
        ),
    ] = False,
) -> None:
    """Link each preposition to its noun and that noun to its head, and write CoNLL-U.

    In a parser's output only the heads of prepositional phrases are revised.

    Example: wsdcluster attach pp.safetensors example:pp-sentences -o attached.conllu
    """
    from wsdcluster.cli.sentence_output import SentenceJob
    from wsdcluster.cli.sentence_output import attach as attach_and_write
    from wsdcluster.core import storage
    from wsdcluster.disambiguation.disambiguator import Disambiguator

    loaded = storage.load(model, Disambiguator)
    of_compounds = storage.load(compounds, Disambiguator) if compounds else None
    options, models = _read_options(loaded, machine, reading), [model, *filter(None, [compounds])]
    job = SentenceJob(inputs, output, options, models, json, **vars(resuming))
    attach_and_write(loaded, of_compounds, job)
