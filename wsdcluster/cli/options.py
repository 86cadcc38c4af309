"""Flags that several commands share. A flag left at None takes the config's value."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Inputs = Annotated[
    list[str] | None,
    Argument(metavar="INPUT...", help="Files, folders, globs, -, saved counts, or nltk:CORPUS."),
]
ModelFile = Annotated[str, Argument(metavar="MODEL")]
Output = Annotated[Path, Option("--output", "-o", help="The file to write.")]

Config = Annotated[str | None, Option("--config", help="A YAML config. Flags win over it.")]
Set = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Any config key, dotted.")
]
Device = Annotated[str | None, Option(help="auto (the default), cpu, cuda, cuda:N or mps.")]
Threads = Annotated[int | None, Option(help="CPU threads. The default is all cores.")]
Seed = Annotated[int | None, Option(help="For whatever is sampled. The default is 0.")]
Memory = Annotated[
    str | None,
    Option(help="Bounds the process, as in 4GB. Default: most of what is free."),
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Show no progress.")]

Format = Annotated[
    str | None,
    Option(help="text, tagged, columns, conllu, trees, triples, quadruples or compounds."),
]
Encoding = Annotated[str | None, Option(help="The input's encoding, where it is not detected.")]
Language = Annotated[str | None, Option(help="The input's language. The default is en.")]
Tokenize = Annotated[
    bool | None, Option("--tokenize", help="Split raw prose into sentences and words.")
]
AlwaysTokenize = Annotated[
    bool | None, Option("--tokenize", help="Raw prose is split with or without this.")
]
Lowercase = Annotated[bool | None, Option("--lowercase", help="Fold case.")]
IgnoreLines = Annotated[bool | None, Option("--ignore-lines", help="Read text as one stream.")]
IgnoreTrees = Annotated[
    bool | None, Option("--ignore-trees", help="Use a treebank's words and tags only.")
]
Window = Annotated[int | None, Option(help="How far apart two words of a text may be.")]
Extract = Annotated[
    bool | None, Option("--extract", help="Count grammatical triples, not positions.")
]

Classes = Annotated[int | None, Option(help="The number of classes.")]
Similarity = Annotated[float | None, Option(help="Cut a context tree at this cosine.")]
MinCount = Annotated[float | None, Option(help="Leave out rarer words.")]
MaxWords = Annotated[int | None, Option(help="Keep only this many of the commonest words.")]
TopK = Annotated[int | None, Option(help="The number of neighbours.")]
Side = Annotated[str | None, Option(help="For 2D-Clustering: dependent (the default) or head.")]
Wordnet = Annotated[
    str | None, Option(metavar="PATH", help="A WordNet folder, zip or OMW tab file, or `none`.")
]
Threshold = Annotated[float | None, Option(help="`combined` abstains below this probability.")]
Resume = Annotated[bool, Option("--resume", help="Go on from OUTPUT.checkpoint.")]
CheckpointEvery = Annotated[float, Option(metavar="SECONDS", help="Time between checkpoints.")]
