"""`WordNetTagger`: learns from SemCor, and gives every word of a text its WordNet sense."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import torch

from wsdcluster.core.checkpoint import Checkpoint, Stages
from wsdcluster.core.device import available_device, require_device, resolve_device
from wsdcluster.core.estimator import learned
from wsdcluster.core.memory import DEFAULT_MEMORY
from wsdcluster.core.progress import log, progress
from wsdcluster.errors import InputError, SettingError, require_at_least
from wsdcluster.io.detection import announce, detected
from wsdcluster.io.formats import sense_corpora
from wsdcluster.io.formats.sense_corpora import Token, token_sentences
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Inputs
from wsdcluster.parser.batches import has_bfloat16
from wsdcluster.parser.dependency_parser import streamed_inputs, word_features
from wsdcluster.parser.encoder import Tuning
from wsdcluster.parser.ensemble import EmbeddingCache
from wsdcluster.parser.parsed import numbered_sentences
from wsdcluster.parser.pretrained import encoder_stamps, open_to_tune
from wsdcluster.parser.training import TrainingRun
from wsdcluster.senses.wordnet_network import SenseNetwork
from wsdcluster.senses.wordnet_rows import SenseBatch, as_rows
from wsdcluster.senses.wordnet_training import SenseTraining
from wsdcluster.senses.wordnet_words import FlatText, SenseRanks
from wsdcluster.tables.given_tables import ModelWithTables, listed_tables, open_table
from wsdcluster.tables.profiles import given_lookups
from wsdcluster.tables.wordnet_senses import read_inventory
from wsdcluster.text.annotation import WORDS_AT_ONCE, WORDS_WITH_AN_ENCODER, Annotator, running_text
from wsdcluster.text.model_tagger import open_parser
from wsdcluster.text.reader import IsWanted

_EPOCHS_WITH_AN_ENCODER, _EPOCHS_WITH_AN_LSTM = 3, 4
# Every 50th run of sentences is held out, to calibrate on. A text repeats its own senses.
_RUN_LENGTH, _RUNS_PER_HELD_OUT = 50, 50


@dataclass(eq=False)
class WordNetTagger(ModelWithTables):
    """Gives each noun, verb, adjective and adverb of English text a sense of WordNet's.

    It finds parts of speech, lemmas and phrases itself, and holds all that it needs of WordNet.

    Parameters:
        encoder: A Hugging Face encoder's folder or name, to fine-tune. Without one, an LSTM is trained.
        tables: Classes and vectors that describe the words to the LSTM: fitted estimators, or the paths
            of saved ones or of other tools' files.
        wordnet: The folder or zip file of the WordNet that the senses are from. By default it is looked for.
        epochs: Passes over the corpus: by default 3 with an encoder and 4 without. It makes more over a
            small one.
        tune_glosses: Whether the encoder also learns to read WordNet's glosses, which in SemCor
            have 35 times the words of a batch. By default it does on a GPU.
        bfloat16: Tune and run the encoder in bfloat16 on a CPU that has it. That takes about half the
            time, and may change a close decision.
        seed: The random seed.
        memory: The most memory to use for the encoder, such as "4GB".
        device: auto, cpu, cuda, cuda:N or mps.

    Attributes:
        network_: The trained network, with WordNet's senses.
        counts_: How often the corpus has each of those senses.
        config_: The resolved config of the command or run that made the model, or else None.
    """

    encoder: str | None = None
    tables: Sequence[Any] = ()
    wordnet: str | None = None
    epochs: int | None = None
    tune_glosses: bool | None = None
    bfloat16: bool = True
    seed: int = 0
    memory: str = DEFAULT_MEMORY
    device: str = "auto"

    network_: SenseNetwork = learned()
    counts_: torch.Tensor = learned()

    def check_settings(self) -> None:
        require_at_least(1, epochs=self.epochs)
        if self.encoder and listed_tables(self.tables):
            raise SettingError("an encoder uses no tables. Leave out --table or --encoder.")

    def fit(self, corpus: Inputs, *, checkpoint: Checkpoint | None = None, **options: Any) -> Self:
        """Learn from SemCor's tag files, or from unified XML files with their key files beside them.

        A `checkpoint` keeps the steps of the training. `options` say how to read, such as `encoding`.
        """
        self.check_settings()
        require_device(self.device)
        lookups = given_lookups(list(map(open_table, listed_tables(self.tables))))
        sentences = read_annotated(corpus, options)
        inventory, synsets = read_inventory(self.wordnet)
        words, _ = FlatText.of_tokens(sentences, inventory)
        _check_senses(sentences, words)
        del sentences
        numbers = np.arange(len(words.lengths))
        is_held_out = numbers // _RUN_LENGTH % _RUNS_PER_HELD_OUT == _RUNS_PER_HELD_OUT // 5
        stages = Stages()
        if checkpoint:
            settings = {**self.get_params(), "tables": None, "files": encoder_stamps(self.encoder)}
            content = words.forms, words.form, words.allowed, words.senses, lookups, inventory
            stages = Stages.start(checkpoint, settings, lambda: content)
        source = open_to_tune(self.encoder, self.memory, self.device, stages)
        device, learned_from = self._device(words), words.select(numbers[~is_held_out])
        epochs = self.epochs or (_EPOCHS_WITH_AN_ENCODER if source else _EPOCHS_WITH_AN_LSTM)
        run, ranks = TrainingRun(self.seed, device, stages), SenseRanks(inventory, words)
        training = SenseTraining(learned_from, inventory, synsets, ranks, epochs, run)
        if source:
            tuning = Tuning(source, device, self.bfloat16 and has_bfloat16(device))
            is_tuned = device.type != "cpu" if self.tune_glosses is None else self.tune_glosses
            self.network_ = training.with_encoder(tuning, is_tuned)
        else:
            described = word_features(words.forms, lookups, self.wordnet, "en")
            self.network_ = training.with_tables(*described)
        if is_held_out.any():
            self.network_.calibrate(words.select(numbers[is_held_out]), ranks, device)
        seen = learned_from.senses
        self.counts_ = torch.from_numpy(np.bincount(seen[seen >= 0], minlength=len(inventory.keys)))
        return self

    def predict(self, texts: Any, **options: Any) -> Iterator[dict[str, Any]]:
        """Yield a row for each word or phrase that has a sense, as `predict --json` prints them.

        `texts` and `options` are as for `DependencyParser.parse`. Tags and lemmas in the input, or from
        the option `parser` or `tagger`, narrow the choice.
        """
        return numbered_sentences(self.batches(streamed_inputs(texts), options))

    def count_senses(self, texts: Any, **options: Any) -> list[dict[str, Any]]:
        """A row for each sense that `predict` gives, with its count and its share of its word's."""
        batches = self.batches(streamed_inputs(texts), options)
        return self.frequency_rows(sum((x.counts for x in batches), 0 * self.counts_))

    def batches(
        self, inputs: Inputs, options: Mapping[str, Any], is_wanted: IsWanted | None = None
    ) -> Iterator[SenseBatch]:
        """`predict`, a batch at a time. `is_wanted` picks the batches that are still to do."""
        if not inputs:
            return
        reading = ReadOptions(**{"device": available_device(self.device), **options})
        if not reading.is_english:
            raise SettingError("WordNet's senses are for English. Leave out --language.")
        found, network, done = running_text(inputs, reading, "predict"), self.network_, 0
        parser = open_parser(reading.parser, reading.device) if reading.parser else None
        annotator = Annotator.of(found, reading, parser)
        annotator.needs_tags, tagger = False, annotator.tagger
        size, cache = WORDS_WITH_AN_ENCODER if self.encoder else WORDS_AT_ONCE, EmbeddingCache()
        with progress("Tagging senses", unit="sentences") as advance:
            for passage in annotator.passages(found, is_wanted, size):
                if parser and passage.heads is None:
                    passage = parser.parse(passage)
                elif tagger:
                    passage = tagger.lemmatize(passage)
                words = FlatText.of_passage(passage, network.inventory)
                choices = network.choose(words, self._device(words), cache)
                yield SenseBatch(passage, choices, network.inventory)
                advance(done := done + len(passage.lengths))
        announce(found)

    def answers(self, inputs: Inputs, **options: Any) -> list[tuple[str, str]]:
        """The id and the sense key of each instance of unified XML. No key file is needed."""
        inventory = self.network_.inventory
        sentences = read_annotated(inputs, options, needs_keys=False)
        words, first = FlatText.of_tokens(sentences, inventory)
        ids = [token.id for sentence in sentences for token in sentence]
        if not any(ids):
            raise InputError("the input has no <instance> with an id. Give NAME.data.xml.")
        asked = first[list(map(bool, ids))]
        senses = zip(filter(None, ids), self.senses_at(words.only(asked), asked)[0], strict=True)
        return [(name, inventory.keys[sense]) for name, sense in senses if sense >= 0]

    def summary(self) -> dict[str, Any]:
        """The numbers of annotations that it learned from, of their senses, and of all senses."""
        return {
            "method": "wordnet",
            "encoder": self.encoder,
            "annotations": int(self.counts_.sum()),
            "senses_seen": int(self.counts_.count_nonzero()),
            "senses": len(self.counts_),
            "temperature": self.network_.temperature,
        }

    def rows(self) -> list[dict[str, Any]]:
        """A row for each sense that it learned from, as `count_senses` gives them."""
        return self.frequency_rows(self.counts_)

    def frequency_rows(self, of_senses: torch.Tensor) -> list[dict[str, Any]]:
        """From the counts `of_senses`. The commonest words come first, and each word's senses likewise."""
        inventory, counts = self.network_.inventory, of_senses.numpy()
        sense = np.flatnonzero(counts)
        entry = inventory.entry_of(sense)
        totals = np.bincount(entry, counts[sense])[entry]
        order = np.lexsort((-counts[sense], entry, -totals))
        figures = {"count": counts[sense][order], "share": (counts[sense] / totals)[order].round(4)}
        return as_rows(inventory.described(sense[order], figures))

    def senses_at(self, words: FlatText, asked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sense that begins at each of some positions, or -1, and its probability."""
        found = self.network_.choose(words, self._device(words), EmbeddingCache())
        senses, probabilities = np.full(len(words.form), -1), np.zeros(len(words.form))
        senses[found.first], probabilities[found.first] = found.sense, found.probability
        return senses[asked], probabilities[asked]

    def _device(self, words: FlatText) -> torch.device:
        size: dict[str, Any] = {"encoder_words" if self.encoder else "words": len(words.form)}
        return resolve_device(available_device(self.device), **size)


def read_annotated(
    inputs: Inputs, options: Mapping[str, Any], needs_keys: bool = True
) -> list[list[Token]]:
    """The sentences of files whose words have senses."""
    found, sentences = detected(inputs, ReadOptions(**options)), list[list[Token]]()
    for each in found:
        if each.format is not sense_corpora.FORMAT:
            raise each.error(
                f"holds {each.format.title}, and no WordNet senses. Give SemCor's tag files, or "
                "NAME.data.xml with NAME.gold.key.txt beside it."
            )
        own = list(token_sentences(each))
        instances = [token for sentence in own for token in sentence if token.id]
        if needs_keys and instances and not any(token.keys for token in instances):
            raise each.error(
                "no key file has the senses of its instances. Name it NAME.data.xml, and put "
                "NAME.gold.key.txt beside it."
            )
        each.records = len(own)
        sentences += own
    announce(found)
    return sentences


def _check_senses(sentences: Sequence[Sequence[Token]], words: FlatText) -> None:
    annotated = sum(bool(token.keys) for sentence in sentences for token in sentence)
    known = int((words.senses >= 0).any(1).sum())
    if 2 * known <= annotated:
        raise InputError(
            f"WordNet has the senses of only {known:,} of the {annotated:,} annotated words. Name the "
            "WordNet that they are from with --wordnet."
        )
    if known < annotated:
        log.info("WordNet lacks the senses of %s annotated words", f"{annotated - known:,}")
