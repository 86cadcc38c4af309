"""Given classes, thesauri and vectors: every method that can use one does."""

import json
import random
from pathlib import Path

import pytest
from samples import treebank
from sklearn.base import clone

import wsdcluster as wc
from wsdcluster import Disambiguator, InputError, SettingError, load, read_corpus

TOOLS = "forks spoons knives sporks".split()
FOODS = "olives tomatoes onions capers".split()
PLACES = "rooms halls yards sheds".split()
DISHES = "pizzas salads stews pies".split()
VERBS = "sliced diced carved chopped".split()
# The last word of each group is never in training. Only the table knows what it is like.
TRAINING = [
    *(f"{v} {d} with {t} V" for v in VERBS[:3] for d in DISHES[:3] for t in TOOLS[:3]),
    *(f"{v} {d} with {f} N" for v in VERBS[:3] for d in DISHES[:3] for f in FOODS[:3]),
]
QUESTIONS = ["Sliced pizzas with sporks", "diced salads with capers"]


def text():
    frames = {
        "she polished her {} daily": TOOLS,
        "add some {} now": FOODS,
        "we swept those {} clean": PLACES,
        "they served hot {} first": DISHES,
        "cooks had {} it all": VERBS,
    }
    lines = [frame.format(word) for frame, words in frames.items() for word in words] * 10
    random.Random(0).shuffle(lines)
    return "\n".join(lines) + "\n"


@pytest.fixture
def files(cli, write):
    write("text", text()), write("train", "\n".join(TRAINING * 3))
    cli("count text --window 2 -o counts")


def fitted(method, *tables, rows=TRAINING, **options):
    model = Disambiguator(method, wordnet="none", tables=tables, **options)
    return model.fit([row[:-2] for row in rows], [row[-1] for row in rows])


MAKE = {
    "brown": "cluster counts --method brown --classes 25",
    "two-d": "cluster counts --method brown-2d --classes 20",
    "context": "cluster counts --method context --classes 25",
    "thesaurus": "thesaurus counts",
    "vectors": "vectors counts",
}
CLASS_METHODS = ["mdl", "mdl-uniform", "brown-2d", "similarity-class"]


@pytest.mark.parametrize(
    ("method", "table"),
    [
        *((method, table) for method in CLASS_METHODS for table in ("brown", "two-d", "context")),
        ("mdl-tree-cut", "brown"),
        ("lin-backoff", "thesaurus"),
        ("relaxation", "thesaurus"),
        *(pytest.param("combined", table, marks=pytest.mark.slow) for table in MAKE),
    ],
)
def test_the_table_decides_cases_that_the_method_would_miss(cli, files, wordnet, method, table):
    cli(f"{MAKE[table]} -o table")
    alone = wordnet if method == "similarity-class" else "none"
    cli(f"train train --method {method} --wordnet {alone} -o without")
    notices = cli(f"train train --method {method} --wordnet none --table table -o with").stderr
    assert f"for {method}, covering 100.0% of the training words" in notices
    Path("table").unlink()  # The model stands alone.
    decisions = [load(name).decide(QUESTIONS) for name in ("without", "with")]
    assert [decision.label for decision in decisions[1]] == ["V", "N"]
    if method == "combined":  # It always decides, and may guess right.
        assert min(max(each.scores) for each in decisions[1]) > 0.1 + min(
            max(each.scores) for each in decisions[0]
        )
    else:
        assert [decision.label for decision in decisions[0]] != ["V", "N"]


def test_a_head_that_training_lacks_goes_by_its_class(cli, files):
    cli(f"{MAKE['brown']} -o table")
    question = ["chopped halls with forks"]
    assert fitted("mdl").predict(question) == [None]
    assert fitted("mdl", "table").predict(question) == ["V"]


def test_association_takes_a_heads_rate_from_its_neighbours(cli, files):
    cli(f"{MAKE['thesaurus']} -o table")
    rows = [f"{verb} rooms with forks V" for verb in VERBS[:3]] * 20
    rows += ["swept pizzas with olives N"] * 200 + ["swept rooms on mondays V"] * 400
    question = ["chopped attics with care"]
    odds = [
        decision.scores[0] / decision.scores[1]
        for tables in ((), ("table",))
        for decision in fitted("association", *tables, rows=rows).decide(question)
    ]
    assert odds[0] < 1 < odds[1]


def test_association_counts_a_modifiers_neighbours_in_compounds(cli, files):
    cli(f"{MAKE['thesaurus']} -o table")
    pairs = [("box", "compound", tool, 30) for tool in ("fork", "spoon")]
    counts = wc.Counts.from_triples([*pairs, ("lid", "compound", "jar", 500)])
    labels = [
        Disambiguator("association", "compound", wordnet="none", tables=tables)
        .fit(counts)
        .predict(["spork steel box"])
        for tables in ([], ["table"])
    ]
    assert labels == [["L"], ["R"]]


def same_decisions(first, second, questions):
    for own, other in zip(
        load(first).decide(questions), load(second).decide(questions), strict=True
    ):
        assert (own.choice, own.scores) == (other.choice, pytest.approx(other.scores, abs=1e-6))


@pytest.mark.parametrize("lemmas", ["none", "wordnet"])
@pytest.mark.parametrize(
    ("method", "learn"),
    [
        ("mdl", "cluster --method per-preposition"),
        ("mdl-tree-cut", "cluster --method per-preposition"),
        ("mdl-uniform", "cluster --method per-preposition {0}objective=mdl-uniform"),
        ("brown-2d", "cluster --method per-preposition --classes 5 {0}objective=brown-2d"),
        ("lin-backoff", "thesaurus --normalized --top-k 200"),
    ],
)
@pytest.mark.slow
def test_a_table_of_the_methods_own_triples_gives_the_same_answers(
    cli, wordnet, lemmas, method, learn
):
    data = f"example:pp-train --wordnet {wordnet if lemmas == 'wordnet' else 'none'}"
    of_table, inside = "--set settings.per-preposition.", ""
    if "per-preposition" in learn:  # Each relation takes a clustering.
        learn, inside = learn + " {0}relations=3", f"--set settings.{method}.relations=3"
    cli(f"{learn.format(of_table)} {data} -o table")
    cli(f"train {data} --method {method} {inside} -o inside")
    cli(f"train {data} --method {method} --table table -o given")
    same_decisions("inside", "given", wc.read_ambiguities(["example:pp-test", "example:pp-train"]))


@pytest.mark.slow
def test_a_table_of_the_methods_own_contexts_gives_the_same_answers(cli, write):
    write("trees.conllu", treebank(60).replace("her\tPRON", "the\tDET"))
    cli("count trees.conllu --extract --ignore-trees -o corpus")
    cli("thesaurus corpus --normalized --window 2 --top-k 20 --wordnet none -o thesaurus")
    frequent = int((read_corpus("corpus").contexts.frequencies >= 3).sum())
    brown = f"--method brown --classes {frequent // 5} --min-count 3"
    cli(f"cluster corpus --normalized {brown} --wordnet none -o classes")
    questions = wc.read_ambiguities("trees.conllu")
    for inputs, tables in (
        ("--method association", "--table thesaurus"),
        ("example:pp-train --method combined", "--table classes --table thesaurus"),
    ):
        cli(f"train {inputs} --corpus corpus --wordnet none -o inside")
        cli(f"train {inputs} --corpus corpus --wordnet none {tables} -o given")
        same_decisions("inside", "given", questions)


@pytest.mark.parametrize(
    ("table", "format", "method", "kind"),
    [
        *(
            ("brown", format, "mdl", "classes")
            for format in ("paths", "classes", "tsv", "csv", "json")
        ),
        ("brown", "classes", "similarity-class", "classes"),
        ("brown", "paths", "mdl-tree-cut", "classes"),
        *(("thesaurus", format, "lin-backoff", "thesaurus") for format in ("tsv", "csv", "json")),
        *(("vectors", format, "combined", "vectors") for format in ("word2vec", "tsv")),
    ],
)
def test_a_files_kind_is_found_from_the_file(cli, files, table, format, method, kind):
    cli(f"{MAKE[table]} -o table"), cli(f"export table --format {format} -o file")
    model = fitted(method, "file")
    assert model.tables_ == [{"table": "file", "kind": kind, "used_by": method, "coverage": 1}]
    assert model.predict(QUESTIONS) == ["V", "N"]


def test_a_table_of_lemmas_or_of_capitals_is_asked_in_its_spelling(write):
    lemmas = write("lemmas", "00\tfork\t1\n00\tspork\t1\n01\tolive\t1\n01\tcaper\t1\n1\tpie\t1\n")
    assert fitted("mdl", lemmas).predict(QUESTIONS) == ["V", "N"]
    cased = write("cased", Path(lemmas).read_text().title())
    assert fitted("mdl", cased, normalize={"names": False}).predict(QUESTIONS) == ["V", "N"]


def test_the_base_form_stands_for_a_word_unless_it_is_rare(write):
    rows = [("0", "forks", 900), ("1", "sporks", 800), ("1", "olives", 700), ("0", "spork", 500)]
    rows += [("1", f"filler{number}", 50) for number in range(60)] + [("1", "fork", 1)]
    paths = write("paths", "".join("{}\t{}\t{}\n".format(*row) for row in rows))
    classes = fitted("mdl", paths).methods_[0].classes_["with"].dependents
    assert classes.class_of("fork") == classes.class_of("spork") != classes.class_of("olive")


def test_fitted_estimators_are_tables_and_survive_cloning(files):
    counts = wc.read_counts("counts")
    tables = wc.BrownClustering(25).fit(counts), wc.LinThesaurus().fit(counts)
    model = fitted("lin-backoff+mdl", *tables)
    assert [row["used_by"] for row in model.summary()["tables"]] == ["mdl", "lin-backoff"]
    assert clone(model).tables == tables
    model.save("model")
    assert load("model").tables == ("<BrownClustering>", "<LinThesaurus>")
    with pytest.raises(InputError, match="only the names of its tables"):
        load("model").fit(QUESTIONS, "VN")
    assert fitted("mdl", tables[0].classes_).predict(QUESTIONS) == ["V", "N"]
    with pytest.raises(wc.NotFittedError):
        fitted("mdl", wc.BrownClustering())


def test_a_table_that_nothing_uses_is_refused(cli, files):
    cli(f"{MAKE['brown']} -o classes"), cli(f"{MAKE['vectors']} -o vectors")
    train = "train train --wordnet none -o model"
    for flags, cause in (
        ("--method words+default --table classes", "which words+default would not use"),
        ("--method mdl --table vectors", "vectors holds vectors"),
        ("--method mdl --table classes --table ./classes", "use one table of classes"),
        ("--table vectors --set settings.combined.without=[vectors]", "combined would not use"),
        ("--table counts", "a Counts is no table"),
    ):
        assert cause in cli(f"{train} {flags}", status=2).stderr
    assert not Path("model").exists()
    notices = cli(f"{train} --method mdl --table classes --set settings.mdl.b_n=1").stderr
    assert "mdl.b_n has no effect" in notices and load("model").predict(QUESTIONS) == ["V", "N"]
    assert "also an input" in cli("train train --table classes -o classes", status=2).stderr


def test_a_table_of_other_words_gets_a_warning(write, caplog):
    model = fitted("mdl", write("paths", "0\tforks\t1\n1\tgabel\t1\n"))
    assert model.tables_[0]["coverage"] == pytest.approx(9 / 162)
    assert "knows only 6% of the training words" in caplog.text


@pytest.mark.parametrize("format", [None, "tsv", "csv", "json"])
def test_a_thesaurus_given_as_distances_is_not_read_backwards(cli, files, format):
    cli(f"{MAKE['thesaurus']} -o near")
    if format:
        cli(f"export near --format {format} -o exported")
    settings = {"relaxation": {"distances": "exported" if format else "near"}}
    model = fitted("relaxation", settings=settings)
    assert model.predict(QUESTIONS) == ["V", "N"]
    distances = {(r["word"], r["other"]): r["distance"] for r in model.methods_[0].word_distances()}
    assert distances["fork", "spork"] == pytest.approx(
        1 - load("near").similarity("forks", "sporks"), abs=1e-5
    )


def test_exported_distances_stay_distances_and_are_no_table(write):
    rows = "forks sporks 0.1\nolives capers 0.15\nforks capers 0.8\nolives sporks 0.9\n"
    settings = {"relaxation": {"distances": write("distances", rows), "neighbours": 0}}
    assert fitted("relaxation", settings=settings).predict(QUESTIONS) == ["V", "N"]
    with pytest.raises(InputError, match="holds distances"):
        fitted("relaxation", "distances")


def test_a_clustering_for_each_preposition_is_exported_and_shown(cli):
    cli("cluster example:pp-train --method per-preposition --wordnet none -o model")
    rows = json.loads(cli("export model --format json").stdout)
    assert {"relation": "with", "side": "head", "word": "eat/V"}.items() <= next(
        row for row in rows if row["word"] == "eat/V" and row["relation"] == "with"
    ).items()
    assert "\tfork\t" in cli("export model --format paths --relation with").stdout
    assert "--relation" in cli("export model --format paths", status=2).stderr
    cli("report model -o page.html")
    assert "Heads of" in Path("page.html").read_text()
    with pytest.raises(SettingError, match="would not use"):
        fitted("similarity-class", "model")


def test_a_prepositions_own_clustering_brings_its_counts():
    larger = Disambiguator(wordnet="none").training_counts(
        [row[:-2] for row in TRAINING], [row[-1] for row in TRAINING]
    )
    table = wc.PrepositionClustering().fit(larger)
    few = ["sliced pizzas with spoons N", "diced salads with onions V"]
    settings = {"mdl": {"formula": "conditional"}}
    question = ["sliced pizzas with forks"]
    assert fitted("mdl", rows=few, settings=settings).predict(question) == [None]
    assert fitted("mdl", table, rows=few, settings=settings).predict(question) == ["V"]


def test_the_verbs_and_the_nouns_of_one_class_are_counted_apart(write):
    words = {"00": "sliced chopped pizzas stews", "01": "forks", "1": "olives"}
    paths = write(
        "paths", "".join(f"{p}\t{w}\t1\n" for p, some in words.items() for w in some.split())
    )
    model = fitted("mdl", paths, rows=["sliced pizzas with forks V", "sliced pizzas with olives N"])
    assert model.predict(["chopped stews with forks", "chopped stews with olives"]) == ["V", "N"]


def test_relaxation_takes_neighbours_whose_scores_are_all_low(write):
    thesaurus = write(
        "near", "sporks forks 0.2\nsporks olives 0.02\ncapers olives 0.1\ncapers forks 0.01\n"
    )
    assert fitted("relaxation", thesaurus).predict(QUESTIONS) == ["V", "N"]


def test_german_nouns_are_not_taken_for_names(write):
    paths = write("paths", "00\tGabel\t1\n00\tLöffel\t1\n01\tKäse\t1\n01\tÄpfeln\t1\n1\tSuppe\t1\n")
    rows = ["essen Suppe mit Gabel V", "essen Suppe mit Käse N"]
    model = fitted("mdl", paths, rows=rows, language="de")
    assert model.predict(["essen Suppe mit Löffel", "essen Suppe mit Äpfeln"]) == ["V", "N"]


def test_a_table_in_a_code_page_follows_the_encoding_flag(cli, write):
    rows = "есть суп с вилкой V\nесть суп с сыром N\n"
    paths = "0\tвилкой\t1\n0\tложкой\t1\n1\tсыром\t1\n"
    write("rows", rows.encode("cp1251"))
    for encoding in ("cp1251", "utf-8"):
        write("paths", paths.encode(encoding))
        cli(
            "train rows --encoding cp1251 --language ru --method mdl --table paths --wordnet none -o m"
        )
        assert load("m").predict(["есть суп с ложкой"]) == ["V"]


def test_folds_warn_of_a_table_that_saw_the_labels(cli, files, caplog):
    cli("cluster train --method per-preposition --wordnet none -o leaky")
    cli(f"{MAKE['brown']} -o clean")
    for table, warns in (("clean", False), ("leaky", True)):
        wc.run({"train": "train", "methods": "mdl", "tables": table, "folds": 2, "wordnet": "none"})
        assert ("has seen every fold" in caplog.text) == warns


def test_rows_have_no_word_pairs_so_their_normalised_triples_are_used(cli):
    cli("vectors example:pp-train --normalized --wordnet none -o vectors")
    assert "eat/V" in load("vectors").table_.words


@pytest.mark.parametrize(
    ("learn", "format"),
    [
        ("vectors counts", "csv"),
        ("vectors counts", "json"),
        ("thesaurus counts", "lsp"),
        *(
            ("cluster train --method per-preposition --wordnet none", f)
            for f in ("tsv", "csv", "json")
        ),
    ],
)
def test_an_export_that_is_not_read_back_is_refused_by_name(cli, files, learn, format):
    cli(f"{learn} -o table"), cli(f"export table --format {format} -o file")
    with pytest.raises(InputError, match="which is not read"):
        fitted("combined", "file")
