"""The `attach` command: link the prepositional phrases and compounds of whole sentences."""

from functools import partial
from typing import Annotated

from typer import Argument

from wsdcluster.cli import flags
from wsdcluster.cli.flags import METHOD, OUTPUT, Keys, flag, key_flags


def attach(
    model: flags.Model,
    inputs: Annotated[
        list[str], Argument(metavar="INPUT...", help="Raw or tagged text, or a parser's output.")
    ],
    *,
    output: flags.OutputOrPrinted = None,
    compounds: Annotated[
        str | None,
        flag(
            METHOD,
            "A model from train --task compound, to link the nouns of compounds too. By default "
            "only prepositional phrases are linked.",
            metavar="MODEL",
        ),
    ] = None,
    keys: Annotated[Keys, key_flags(*flags.SENTENCES, "ignore_lines")],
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
    from wsdcluster.cli.opening import reading_for
    from wsdcluster.cli.sentence_output import write_sentences
    from wsdcluster.core import storage
    from wsdcluster.disambiguation.disambiguator import Disambiguator

    loaded = storage.load(model, Disambiguator)
    of_compounds = storage.load(compounds, Disambiguator) if compounds else None
    reading = reading_for(loaded, keys)
    write_sentences(
        "attach",
        partial(loaded.attached_batches, compounds=of_compounds, options=reading),
        inputs=inputs,
        reading=reading,
        models=[model, compounds],
        path=output,
        as_json=json,
        resuming=resuming,
    )
