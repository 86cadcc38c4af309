"""The inputs of a config, read once however many of its models are trained on them."""

from dataclasses import dataclass, field, replace
from typing import Any

from wsdcluster.config.schema import Config
from wsdcluster.counting.leakage import without_answers
from wsdcluster.counting.readers import (
    Training,
    read_corpus,
    read_training,
)
from wsdcluster.data.corpus import Corpus
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.runtime.progress import log
from wsdcluster.text.sentence_reader import parsed_sentences


@dataclass
class InputCache:
    """Keeps in memory what each reading function returned, by its name and arguments."""

    _read: dict[str, Any] = field(default_factory=dict)

    def once(self, reader: Any, *arguments: Any, **options: Any) -> Any:
        """Call `reader`, unless it has been called with the same arguments."""
        key = repr((reader.__name__, arguments, options))
        if key not in self._read:
            self._read[key] = reader(*arguments, **options)
        return self._read[key]

    def labelled(self, config: Config) -> Training:
        """The cases, trees and triples in the config's `train` files."""
        options = ReadOptions(**config.reading)
        if config.corpus:  # These options are for the corpus.
            options = replace(options, text_field=None, where=None, deduplicate=False, parser=None)
        return self.once(read_training, config.train, config.task, options)

    def training(self, config: Config) -> tuple[Training, Corpus | None]:
        """The labelled input, and the unlabelled corpus if there is one.

        Triples among the `train` files join the corpus. The attachments of the training trees are
        taken out of it, or it would leak their answers.
        """
        # `read.format` describes the labelled files if there are any, and otherwise the corpus.
        options = {**config.reading, "format": None} if config.train else config.reading
        training = self.labelled(config)
        parts = [self.once(read_corpus, config.corpus, **options)] if config.corpus else []
        parts += (
            [read_corpus(training.tables, **{**config.reading, "where": None})]
            if training.tables
            else []
        )
        for name in ("tagger", "parser"):
            if options.get(name) and not config.corpus:
                log.warning("--%s has no effect without --corpus.", name)
        if not parts:
            return training, None
        trees = training.trees + parsed_sentences(training.treebanks)
        return training, without_answers(Corpus.sum(parts), trees, ReadOptions(**options).language)
