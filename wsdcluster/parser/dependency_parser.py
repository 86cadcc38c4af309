"""`DependencyParser`: learns from a treebank, and gives text its lemmas, tags and dependency trees.

The parser trains and owns its networks, and `ParserPass` runs them. Text streams through in batches.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, Self

from wsdcluster.core.checkpoint import Checkpoint, Stages
from wsdcluster.core.device import available_device, one_thread, require_device
from wsdcluster.core.estimator import learned
from wsdcluster.core.groups import Groups
from wsdcluster.core.memory import DEFAULT_MEMORY
from wsdcluster.core.progress import log, progress
from wsdcluster.core.sentence import Sentence
from wsdcluster.errors import InputError, require_at_least
from wsdcluster.io.detection import announce
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Inputs, Texts
from wsdcluster.io.text_fields import is_list
from wsdcluster.parser.batches import device_for, lstm_precision
from wsdcluster.parser.encoder import Encoder
from wsdcluster.parser.ensemble import NetworkEnsemble
from wsdcluster.parser.lstm import LstmSizes, Recurrent, WordFeatures, both_readings
from wsdcluster.parser.parsed import (
    ParsedBatch,
    ParsedSentence,
    SentenceBatch,
    numbered_sentences,
)
from wsdcluster.parser.parser_pass import ParserPass, Rescorer
from wsdcluster.parser.pretrained import Pretrained, encoder_stamps, open_to_tune
from wsdcluster.parser.segmenter import Segmenter
from wsdcluster.parser.segments import SegmentExamples
from wsdcluster.parser.training import TrainingRun, TrainingSet
from wsdcluster.tables.given_tables import ModelWithTables, listed_tables, open_table
from wsdcluster.tables.profiles import Profiler, Profiles, given_lookups, only_words
from wsdcluster.tables.wordnet import find_wordnet
from wsdcluster.text.annotation import Annotator, read_treebank, running_text
from wsdcluster.text.lemmatizer import KnownWords
from wsdcluster.text.model_tagger import parser_of
from wsdcluster.text.normalize import Normalization, Normalizer
from wsdcluster.text.reader import IsWanted
from wsdcluster.text.treebank_words import TreebankWords

# What one LSTM learns from a small treebank depends much on its seed, and more are quickly trained.
_SMALL_TREEBANK = range(5000, 50_000)  # Words.
_LSTMS_IF_SMALL = 3
_USUAL = {"epochs": 32, "word_size": 96, "state_size": 96, "layers": 1, "hidden_size": 64}
_LARGE = {"epochs": 40, "word_size": 128, "state_size": 192, "layers": 2, "hidden_size": 128}


@dataclass(eq=False)
class DependencyParser(ModelWithTables):
    """Splits text into sentences and words, and predicts their lemmas, tags, heads and relations.

    A `Disambiguator` that was trained on a treebank holds one as `parser_`, which also consults that
    model's methods about PPs.

    Parameters:
        language: The language of the treebank, such as `en` or `es`.
        wordnet: A WordNet folder, zip or OMW tab file, or `none`. By default it is looked for.
        tables: Classes, thesauri and vectors that describe the words: fitted estimators, or the paths
            of saved ones or of other tools' files.
        encoder: A Hugging Face encoder's folder or name, to fine-tune beside the LSTMs.
        large: Train a larger LSTM for longer. It is more accurate, and parses at half the speed on a CPU.
        epochs: Passes of an LSTM over the treebank. It makes more over a small one. This and the
            sizes follow from `large` unless they are given.
        encoder_epochs: Likewise for the encoder.
        encoder_bfloat16: Tune and run the encoder in bfloat16 on any device that has it, such as a CPU
            with AVX512-BF16. That takes about half the time, and may change a close decision.
        bfloat16: Train and run the LSTMs in bfloat16 on a CPU that has it. That takes half the time.
            Without it, all devices agree even on close decisions.
        networks: How many LSTMs to train and average. By default three for a treebank of 5,000 to
            50,000 words, and otherwise one.
        word_size: The size of a word's embedding in an LSTM.
        state_size: The size of each of its layers, in each direction.
        layers: The number of its layers above the one that tags.
        hidden_size: The size of its output layers for PPs.
        seed: The random seed.
        memory: The most memory to use for the encoder, such as "4GB".
        device: auto, cpu, cuda, cuda:N or mps.

    Attributes:
        networks_: The trained networks, with the tags and relations that they know.
        words_: The treebank's contractions and lemmas. None if the networks cannot tag.
        rescorer_: The second model of PPs, or None.
        config_: The resolved config of the command or run that made the model, or else None.
    """

    language: str = "en"
    wordnet: str | None = None
    tables: Sequence[Any] = ()
    encoder: str | None = None
    epochs: int | None = None
    encoder_epochs: int = 3
    encoder_bfloat16: bool = False
    networks: int | None = None
    word_size: int | None = None
    state_size: int | None = None
    layers: int | None = None
    hidden_size: int | None = None
    seed: int = 0
    memory: str = DEFAULT_MEMORY
    device: str = "auto"
    _: KW_ONLY
    large: bool = False
    bfloat16: bool = True

    networks_: NetworkEnsemble = learned()
    words_: TreebankWords | None = learned()
    rescorer_: Rescorer | None = learned()

    def fit(
        self, treebank: Inputs | Sequence[Sentence], *, checkpoint: Checkpoint | None = None
    ) -> Self:
        """Learn from files with trees. A `checkpoint` keeps the steps of each network."""
        require_device(self.device)
        for name, value in self.get_params().items():
            if name.endswith(("epochs", "_size", "layers", "networks")):
                require_at_least(1, **{name: value})
        trees = read_treebank(treebank, self.language)
        if not trees:
            raise InputError("the treebank has no parsed sentence. Give CoNLL-U with heads.")
        words = list(dict.fromkeys(word for tree in trees for word in tree.words))
        lookups = given_lookups(list(map(open_table, listed_tables(self.tables))))
        normalizer, profiler = word_features(words, lookups, self.wordnet, self.language)
        stages = Stages()
        if checkpoint:
            settings = {**self.get_params(), "tables": None, "files": encoder_stamps(self.encoder)}
            content = [(x.words, x.tags, x.lemmas, x.heads, x.relations, x.rows) for x in trees]
            stages = Stages.start(checkpoint, settings, lambda: [content, normalizer, profiler])
        return self.train(trees, normalizer, profiler, stages, self.open_encoder(stages))

    def open_encoder(self, stages: Stages) -> Pretrained | None:
        """The encoder for `train`."""
        return open_to_tune(self.encoder, self.memory, self.device, stages)

    def train(
        self,
        trees: Sequence[Sentence],
        normalizer: Normalizer,
        profiler: Profiler,
        stages: Stages,
        encoder: Pretrained | None,
        *,
        rows: Groups | None = None,
        held_out: Sequence[Sentence] = (),
        with_lstms: bool = True,
    ) -> Self:
        """`fit`, for a caller that has read the trees and learned the words' features.

        The encoder also learns from labelled `rows`. Trees that are `held_out` teach only lemmas,
        words and sentence ends.
        """
        networks = self.networks_ = NetworkEnsemble.of(normalizer, profiler, trees)
        networks.bfloat16 = self.bfloat16
        texts, known = [*trees, *held_out], _known_words(normalizer, profiler)
        self.words_ = TreebankWords.learn(texts, known) if trees else None
        segments = self.words_ and SegmentExamples.of(texts, self.language, self.words_)
        segmenter = segments and Segmenter.untrained(segments)
        uses = Counter(word for tree in trees for word in tree.words)
        if segments and segmenter:
            strings = segments.segments.passage.strings
            uses |= Counter(strings.spelled(segments.segments.ids))
        if with_lstms or segmenter:
            networks.features = WordFeatures.learn(uses, networks.profiles)
        if segments and segmenter:
            networks.segmenter = self._trained_segmenter(segmenter, segments, stages)
        if with_lstms:
            self._train_lstms(networks.training_set(trees, None), stages)
        if encoder:
            self._tune(encoder, networks.training_set(trees, rows), stages)
        self.rescorer_ = None
        return self

    def parse(self, texts: Any, **options: Any) -> Iterator[ParsedSentence]:
        """Yield the parsed sentences of a string, of many, of lists of tokens, or of a `Path`.

        The texts may come from a generator, and are read a batch at a time. `options` are the reading
        options of `read_counts`. Any trees in the input are replaced.
        """
        inputs = streamed_inputs(texts)
        return numbered_sentences(self.parsed_batches(inputs, options) if inputs else ())

    def summary(self) -> dict[str, Any]:
        """The language, and the numbers of networks, tags and relations."""
        networks = self.networks_
        return {
            "language": self.language,
            "lstms": len(networks.lstms),
            "encoder": self.encoder,
            "tags": len(set(networks.inventory.tags)) if networks.inventory else 0,
            "relations": len(networks.relations),
        }

    def rows(self) -> list[dict[str, Any]]:
        """A row for each relation that the parser can give."""
        return [{"relation": name} for name in self.networks_.relations]

    @property
    def can_parse(self) -> bool:
        """False if the networks lack the layer that names relations."""
        return bool(self.networks_.relations)

    def parsed_batches(
        self, inputs: Inputs, options: Mapping[str, Any], is_wanted: IsWanted | None = None
    ) -> Iterator[SentenceBatch[ParsedSentence]]:
        """`parse`, a batch at a time. `is_wanted` picks the batches of this process."""
        run = parser_of(self).new_pass(options.get("device"))
        reading = ReadOptions(**{"language": self.language, "device": run.device, **options})
        return _parsed(run, inputs, reading, is_wanted)

    def new_pass(self, device: str | None = None, explain: bool = False) -> ParserPass:
        """The parser, ready to go through one text."""
        parts = self.networks_, self.words_, self.rescorer_, self.language, self.tokenizer_
        return ParserPass(*parts, available_device(device or self.device), explain)

    def tagger(self, device: str | None = None) -> ParserPass | None:
        """The same for the readers of text, or None if it cannot tag."""
        return self.new_pass(device) if self.words_ else None

    def _features_of(self, forms: list[str]) -> Profiles:
        assert self.networks_.features is not None
        return self.networks_.features(forms, self.networks_.profiles)

    def _trained_segmenter(
        self, new: Segmenter, examples: SegmentExamples, stages: Stages
    ) -> Segmenter:
        features = self._features_of(examples.segments.passage.strings.items_)
        device = device_for(self.device, len(examples.kinds))
        with one_thread(), progress("Learning words and sentence ends", 1) as advance:
            run = TrainingRun(self.seed, device, stages, advance)
            return stages.result(partial(new.learn, examples, features, run))

    def _train_lstms(self, training_set: TrainingSet, stages: Stages) -> None:
        networks, words = self.networks_, len(training_set.examples.form)
        features = self._features_of(training_set.examples.forms)
        defaults = _LARGE if self.large else _USUAL
        epochs, *sizes = (getattr(self, name) or value for name, value in defaults.items())
        device, is_small = device_for(self.device, words), words in _SMALL_TREEBANK
        precision = lstm_precision(device, self.bfloat16)
        lstms = self.networks or (_LSTMS_IF_SMALL if is_small else 1)
        with one_thread(), progress("Learning from sentences", lstms) as advance:

            def trained(number: int) -> Recurrent:
                seed = self.seed * lstms + number
                run = TrainingRun(seed, device, stages, lambda share: advance(number + share))
                return Recurrent.learn(
                    training_set, features, LstmSizes(*sizes), epochs, run, precision
                )

            networks.lstms = [stages.result(partial(trained, number)) for number in range(lstms)]

    def _tune(self, source: Pretrained, training_set: TrainingSet, stages: Stages) -> None:
        device = device_for(self.device, len(training_set.examples.form), has_encoder=True)
        with progress("Tuning the encoder", 1) as advance:
            run = TrainingRun(self.seed, device, stages, advance)
            epochs, bfloat16 = self.encoder_epochs, self.encoder_bfloat16
            tune = partial(Encoder.learn, source, training_set, epochs, run, bfloat16)
            self.networks_.encoder = stages.result(tune)
        source.release()


def word_features(
    words: list[str], lookups: tuple[Any, Any], wordnet_path: str | None, language: str
) -> tuple[Normalizer, Profiler]:
    """What describes words to an LSTM, from those of its training and the tables' `given_lookups`."""
    wordnet, reading = find_wordnet(wordnet_path), ReadOptions(language=language)
    settings = Normalization(names=not reading.capitalizes_nouns)
    normalizer = Normalizer.of(settings, reading.is_english, wordnet.lexicons if wordnet else None)
    known = only_words(both_readings(words), normalizer)
    return normalizer, Profiler.learn(known, *lookups, wordnet)


def _known_words(normalizer: Normalizer, profiler: Profiler) -> KnownWords:
    """Only given tables count. Those that a model learns itself may be made of the treebank's lemmas."""
    lookups = [*profiler.classes.values(), *profiler.vectors.values()]
    return KnownWords(
        {kind: hierarchy.words for kind, hierarchy in profiler.hierarchies.items()},
        normalizer.lexicons,
        [lookup.words for lookup in lookups if lookup.spelling],
    )


def streamed_inputs(texts: Any) -> Inputs:
    """Like `as_inputs`, but also for a generator or a column. No text gives no inputs."""
    if isinstance(texts, Iterator) or hasattr(texts, "__array__"):
        return Texts(texts)
    return as_inputs(texts) if texts else []


def as_inputs(text: Any) -> Inputs:
    """The argument of `attach` or `parse` as inputs to read.

    A string is text and not a path, and a flat list of words is the tokens of one sentence.
    """
    if isinstance(text, str):
        return Texts([text])
    if not isinstance(text, list | tuple) or not text:
        return text
    first = text[0]
    is_tagged_token = isinstance(first, tuple) and len(first) == 2 and isinstance(first[0], str)
    if is_tagged_token or (isinstance(first, str) and all(" " not in word for word in text)):
        return Texts([text])
    return Texts(text) if isinstance(first, str) or is_list(first) else text


def _parsed(
    run: ParserPass, inputs: Inputs, options: ReadOptions, is_wanted: IsWanted | None = None
) -> Iterator[SentenceBatch[ParsedSentence]]:
    """The sentences of the inputs, in order. Given tags and lemmas are kept, and trees are replaced."""
    found, done, replaced = running_text(inputs, options, "parse"), 0, 0
    with progress("Parsing", unit="sentences") as advance:
        for passage in Annotator.of(found, options, run).passages(found, is_wanted):
            replaced += len(passage.lengths) * (passage.heads is not None)
            analysis = run.analyse(passage)
            yield ParsedBatch(analysis)
            advance(done := done + len(passage.lengths))
    announce(found)
    if replaced:
        log.info("Replaced the trees of %d sentences. `attach` revises only their PPs.", replaced)
