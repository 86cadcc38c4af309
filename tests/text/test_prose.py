"""Words and sentence ends in prose as people write it. `|` stands between sentences."""

import itertools
import json
import random
import re

import conllu as conllu_package
import pytest
from samples import ROOT, conllu, small_parser, triples

import wsdcluster as wc
from wsdcluster.io import encodings
from wsdcluster.io.detection import detected
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import text_source
from wsdcluster.text import reader
from wsdcluster.text.annotation import Annotator, read_treebank
from wsdcluster.text.first_rules import options_of_model
from wsdcluster.text.languages import TreebankStops, language_named
from wsdcluster.text.prose_rules import LearnedRules
from wsdcluster.text.reader import read_sentences
from wsdcluster.text.treebank_words import TreebankWords


@pytest.fixture(scope="module")
def parser(tmp_path_factory):
    return wc.load(small_parser(tmp_path_factory.mktemp("parser") / "model"))


def split(text, tokenizer=None, **options):
    source = text_source(text, format="text")
    found = read_sentences(source, options_of_model(tokenizer, tokenize=True, **options))
    return " | ".join(" ".join(sentence.words) for sentence in found)


CASES = {
    "Ask Gov. Orn about Mt. Vey. Capt. Ilb knows.": "Ask Gov. Orn about Mt. Vey . | Capt. Ilb knows .",
    "They met Sgt. Orn and Cmdr. Vey.": "They met Sgt. Orn and Cmdr. Vey .",
    "An M.Sc. costs approx. ten pounds, cf. Fig. 3.": "An M.Sc. costs approx. ten pounds , cf. Fig. 3 .",
    "It is in the U.S. The rest is not.": "It is in the U.S. | The rest is not .",
    "Ann B. Orn took plan B. So did I. We won.": "Ann B. Orn took plan B . | So did I . | We won .",
    "Was it lost? No. Stolen. 12 men saw No. 5.": "Was it lost ? | No . | Stolen . | 12 men saw No. 5 .",
    "It fell.[1][2] It rose.² Then it sank. [7] All left.": (
        "It fell . [1] [2] | It rose . ² | Then it sank . [7] | All left ."
    ),
    "We left the quay.They stayed.": "We left the quay . | They stayed .",
    "Mail Ann.Orn@example.org about Math.Floor now.": "Mail Ann.Orn@example.org about Math . Floor now .",
    "See Orn.gov, a.b.org.uk or (my_cv.pdf). Go.": "See Orn.gov , a.b.org.uk or ( my_cv.pdf ) . | Go .",
    "Stop!!! Why?! It is **so** dear ==== $$$": "Stop !!! | Why ?! | It is ** so ** dear ==== $$$",
    "It rained.&nbsp;We left.": "It rained . | We left .",
    "—Who is it? —Me. —Why? —she asked.": "— Who is it ? | — Me . | — Why ? — she asked .",
    '"Go!" she said. "Now."': '" Go ! " she said . | " Now . "',
    "1. Mix it 2. Bake it": "1. Mix it | 2. Bake it",
    "a far\u2011off, far\u2010off ﬂoor": "a far-off , far-off floor",
    'הוא בצה"ל.': 'הוא בצה"ל .',
}


@pytest.mark.parametrize(("text", "expected"), CASES.items())
def test_prose(text, expected):
    assert split(text) == expected


@pytest.mark.parametrize(
    ("language", "text", "expected"),
    [
        ("fr", "L'Italie dit : « Non. » « Ah ? » fit-il.", "L' Italie dit : « Non . » | « Ah ? » fit-il ."),
        ("de-DE", "Am 12. Juni kamen ca. 2 Mrd. Euro. Es war 1990. Alle gingen.",
         "Am 12. Juni kamen ca. 2 Mrd. Euro . | Es war 1990 . | Alle gingen ."),
        ("el", "Τι ώρα είναι; Αργά.", "Τι ώρα είναι ; | Αργά ."),
        ("hy", "Նա եկավ: Մենք գնացինք:", "Նա եկավ : | Մենք գնացինք :"),
    ],
)  # fmt: skip
def test_a_language_has_its_own_rules(language, text, expected):
    assert split(text, language=language) == expected != split(text)


def test_turkish_case_is_folded(caplog):
    def words(**options):
        return set(wc.read_counts(wc.Texts("İlk ilk Irmak ırmak"), lowercase=True, **options).words)

    assert (words(), words(language="tr")) == ({"ilk", "irmak", "ırmak"}, {"ilk", "ırmak"})
    assert "no effect" not in caplog.text


PAGES = (
    "The board met in the autumn, and agreed on a new pro-\n"
    "gramme for the docks. It is a long-range plan, with long-\n"
    "range costs, which the members of the board passed on to\n\n{}"
    "the city in March. Nobody spoke against the whole pro-\n\n{}"
    "gramme, and so the work began.\n"
)


@pytest.mark.parametrize("page_break", ["12\n\n\f", "\f12\n\n", "- 12 -\n\f", "\f", "12\n\n"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_text_from_a_pdf_is_made_whole_and_keeps_its_offsets(parser, page_break, line_end):
    text = PAGES.format(page_break, page_break).replace("\n", line_end)
    sentences = list(parser.parse(text))
    words = [word for each in sentences for word in each.words]
    assert (len(sentences), words.count("programme"), words.count("long-range")) == (3, 2, 2)
    assert "12" not in words and " ".join(words) == split(text).replace(" |", "")
    for sentence in sentences:
        for word, (start, end) in zip(sentence.words, sentence.spans, strict=True):
            assert (text[start], text[end - 1]) == (word[0], word[-1])
        (written,) = conllu_package.parse(sentence.conllu())
        assert written.metadata["text"].replace(" ", "") == "".join(x["form"] for x in written)


def test_abbreviations_are_learned_from_the_corpus():
    text = "".join(
        f"We saw Kom. {name} at noon. It was late.\n" for name in "Orn Vey Ilb Ash".split()
    )
    assert split(text).count("Kom. ") == 4 and split(text).count("|") == 7
    assert "Kom . |" in split(text.partition("\n")[0])
    assert "Rio . | It" in split("We flew to Rio. It was late.\n" * 9)


def test_stops_are_learned_from_a_treebank(parser):
    rows = [
        ("Kom.", "NOUN", 0, "root"),
        ("3.", "ADJ", 1, "amod"),
        ("x", "X", 1, "dep"),
        ("\u00b7", "PUNCT", 1, "punct"),
    ]
    text = "Kom. Orn came on 3. May\u00b7 We left."
    assert len(list(parser.parse(text))) == 3
    learned = wc.DependencyParser()
    vars(learned).update(vars(parser))
    learned.words_ = TreebankWords({}, parser.words_.lemmatizer)
    learned.words_.stops = TreebankStops.learn(read_treebank(text_source(conllu(rows) * 3), "en"))
    assert [each.words[0] for each in learned.parse(text)] == ["Kom.", "We"]


def test_prefixes_are_split_as_the_treebank_splits_them():
    stems = [f"{a}o{b}u" for a in "kmprst" for b in "kmprs"]
    token = "1-2\tbe{0}" + "\t_" * 8 + "\n"
    blocks = [
        token.format(x) + conllu([("be", "ADP", 2, "case"), (x, "NOUN", 0, "root")])
        for x in stems[1:]
    ]
    blocks += [conllu([(word, "NOUN", 0, "root")]) for word in [*stems, "bean"]]
    prefixes = TreebankWords.learn(read_treebank(text_source("".join(blocks)), "en")).prefixes
    assert (prefixes.split(f"be{stems[0]}"), prefixes.split("bean")) == (["be", stems[0]], ["bean"])
    assert TreebankWords.learn(read_treebank("example:treebank", "en")).prefixes is None


def test_a_notice_names_the_prefixes_that_stay_in_their_words(parser, caplog):
    list(parser.parse("We left."))
    assert "prefixes" not in caplog.text
    list(parser.parse("הלכנו לבית."))
    assert "prefixes stay inside" in caplog.text


@pytest.mark.parametrize("seed", range(6))
def test_counting_and_parsing_see_the_same_words_and_ends(parser, monkeypatch, write, seed):
    monkeypatch.setattr(encodings, "CHUNK_BYTES", 900)
    monkeypatch.setattr(reader, "BATCH_CHARACTERS", 3000)
    draw = random.Random(seed)
    runs = " ".join([*CASES, PAGES.format("7", ""), "« » • &nbsp; \xad e\u0301 \ufeff"]).split()
    gaps = [" "] * 20 + ["\n", "\n", "\n\n", "\xa0", "\t", "\n\n3\n\f", "-\n"]
    texts = ["".join(draw.choice(runs) + draw.choice(gaps) for _ in range(200)) for _ in range(9)]
    records = "".join(json.dumps({"text": text}) + "\n" for text in texts)
    path = write("in.jsonl", records) if seed % 2 else write("in.txt", "".join(texts))
    options = ReadOptions(tokenize=True, ignore_lines=seed > 2, format=None if seed % 2 else "text")
    batches = Annotator.of(found := detected(path, options), options, parser.tagger()).passages(
        found
    )
    parsed = [sentence.words for batch in batches for sentence in batch.sentences]
    assert parsed == [sentence.words for sentence in read_sentences(path, options)]


def test_the_short_way_for_ordinary_units_gives_what_the_full_rules_give(monkeypatch):
    rules = LearnedRules(language_named("en"), "Approx. ten, approx. two, approx. six. " * 9)
    words = (
        "The however Walker NATO No etc bldgs approx non-approx e-mail x-rayed Mr www is".split()
    )
    words += "ten two Six six-B hmm qu IS re ll Dan well-etc".split()
    marks = ["", *",.:;?!)”’…", '."', '".', "),", ".)", "?”", ",”", "..", ":)", ".,", "''"]
    around = itertools.product(["", *"(“‘'\"[", "(“"], words, ["", "'s", "’s"], marks)
    draw, parts = random.Random(0), [*words, *marks, *"—/[]'-s"]
    units = [*map("".join, around), *("".join(draw.choices(parts, k=4)) for _ in range(5000))]
    quickly = list(map(rules.traits_and_tokens, units))
    monkeypatch.setattr("wsdcluster.text.prose_rules._WORDS_AND_MARKS", re.compile("(?!)"))
    for unit, result in zip(units, quickly, strict=True):
        assert result == (rules.traits(unit), rules.tokens(unit)), unit


def test_no_pair_reaches_from_one_record_into_the_next(write):
    write("in.jsonl", '{"text": "a b\\nc"}\n{"text": "d e"}\n')
    pairs = {
        head + dependent
        for head, _, dependent in triples(wc.read_counts("in.jsonl", ignore_lines=True))
    }
    assert pairs == {"ab", "bc", "de"}


def test_a_released_model_keeps_its_tokeniser(parser):
    text = "We saw Gov. Orn leave."
    released = wc.load(ROOT / "tests/fixtures/format-4/tagging.safetensors")
    released.save("again")
    assert [len(model.attach(text)) for model in (released, wc.load("again"))] == [2, 2]
    assert len(list(parser.parse(text))) == 1
    assert split(text, tokenizer=1) == "We saw Gov . | Orn leave ."


def test_a_label_stays_with_the_occurrence_that_the_first_tokeniser_numbered(write):
    lines = (
        "At last we came to the old and green ban-",
        "k, far below the walls of the great river-",
        "bank, and then we came to the bank.",
    )
    write("text", "\n".join(lines) + "\n")
    tagger = wc.SenseTagger(["bank"], tables=[ROOT / "tests/fixtures/format-4/sheet/bank.vec"])
    rows = tagger.fit("text", tokenize=True).rows()
    assert [row["id"] for row in rows] == ["bank#1", "bank#2"]
    old = write("old.csv", "id,label,context\nbank#2,river,and then we came to the [bank] .\n")
    assert tagger.fit("text", old, tokenize=True).is_labelled_.tolist() == [False, True]
    assert tagger.concordance_.earlier_ids == ["bank#3", "bank#2"]
    gone = write("gone.csv", 'id,label,context\nbank#1,river,"great river - [bank] , and then"\n')
    with pytest.raises(wc.InputError, match="no longer a word of its own"):
        tagger.fit("text", gone, tokenize=True)


@pytest.mark.parametrize(
    ("name", "content", "named"),
    [
        ("a.rtf", "{\\rtf1\\ansi We left.\\par}", "RTF"),
        ("a.csv", "sentence,token_id,token,upos\nWe go now.,1,We,PRON\nWe go now.,2,go,VERB\n", "each word"),
        ("a.tsv", "sid\ttid\ttoken\tlemma\tpos\n1\t1\tWe\twe\tPRON\n1\t2\tgo\tgo\tVERB\n", "each word"),
        ("a.csv", "collocation,count,length,z\nred wine,4,2,1.5\nold town,3,2,1.1\n", "collocations"),
    ],
)  # fmt: skip
def test_what_would_be_misread_is_refused_by_name(write, name, content, named):
    with pytest.raises(wc.InputError, match=named):
        wc.read_counts(write(name, content))


def test_the_advice_for_those_tables_works(write):
    write("a.csv", "collocation,count\nred wine,4\nold town,3\n")
    assert triples(wc.read_counts("a.csv")) == {("red", "+1", "wine"): 4, ("old", "+1", "town"): 3}
    write("b.csv", "token,pos\nWe,PRON\neat,VERB\nbread,NOUN\n.,PUNCT\n")
    assert ("eat", "obj", "bread") in triples(
        wc.read_counts("b.csv", extract=True, format="columns")
    )


def test_webvtt_keeps_a_last_number_and_breaks_words_at_br(write):
    cue = "00:0{0}.000 --> 00:0{0}.900\n"
    write("a.vtt", f"WEBVTT\n\n{cue.format(1)}the year<br>was\n1999\n\n{cue.format(2)}yes sir\n")
    assert set(wc.read_counts("a.vtt").words) == {"the", "year", "was", "1999", "yes", "sir"}


@pytest.mark.parametrize(
    "name",
    "E13.5 C57BL/6J BALB/c BRCA1/2 Ca2+ Mg2+-dependent CD4+ v2.1 Python3.11.2 p53-/- C++ C#".split(),
)
def test_a_technical_name_is_one_word_but_for_the_models_of_format_5(name):
    text = f"We tried {name}, and ({name}) then {name}. It was 2+2 and/or A4."
    first, second = reader.tokenize(text)
    assert first == f"We tried {name} , and ( {name} ) then {name} .".split()
    assert second == "It was 2 + 2 and / or A4 .".split()
    assert name not in reader.tokenize(text, tokenizer=2)[0]
