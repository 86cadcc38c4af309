"""The inputs of a config, read once however many trials use them."""

from dataclasses import dataclass, field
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
from wsdcluster.text.sentence_reader import parsed_sentences


@dataclass
class InputCache:
    """Reads each input once, however many trials use it."""

    _read: dict[str, Any] = field(default_factory=dict)

    def once(self, reader: Any, *arguments: Any, **options: Any) -> Any:
        key = repr((reader.__name__, arguments, options))
        if key not in self._read:
            self._read[key] = reader(*arguments, **options)
        return self._read[key]

    def labelled(self, config: Config) -> Training:
        return self.once(read_training, config.train, config.task, ReadOptions(**config.reading))

    def training(self, config: Config) -> tuple[Training, Corpus | None]:
        """What `train` holds, and the corpus."""
        # `read.format` describes the labelled files if there are any, and otherwise the corpus.
        options = {**config.reading, "format": None} if config.train else config.reading
        training = self.labelled(config)
        parts = [self.once(read_corpus, config.corpus, **options)] if config.corpus else []
        parts += [read_corpus(training.tables, **config.reading)] if training.tables else []
        if not parts:
            return training, None
        trees = training.trees + parsed_sentences(training.treebanks)
        return training, without_answers(Corpus.sum(parts), trees, ReadOptions(**options).language)
