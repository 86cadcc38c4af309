#!/usr/bin/env bash
# The package must work as users install it: in a clean environment, with no checkout and no data.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
export OMP_NUM_THREADS=1  # In CI the other tests run at the same time.
unset NLTK_DATA WSDCLUSTER_DATA WSDCLUSTER_NEWS PYTHONPATH

"${PYTHON:-python3}" -m venv environment
PATH="$scratch/environment/bin:$PATH"
pip install --quiet --upgrade pip
pip wheel --quiet --no-deps --wheel-dir wheel "$repository"

main_commands() {
  wsdcluster --version
  wsdcluster train --help | grep -- --resume
  refused "Missing" cluster
  wsdcluster count example:pp-text --tokenize --lowercase --window 2 -o counts
  wsdcluster cluster counts --method brown --classes 9 -o classes
  wsdcluster vectors counts -o vectors
  wsdcluster similar vectors pizza --top-k 1
  wsdcluster export classes --format paths -o paths
  wsdcluster train example:pp-train --table paths --table vectors --set settings.combined.folds=2 -o model "$@"
  wsdcluster attach model example:pp-sentences | grep -c PPProb
  wsdcluster tag example:pp-text --tokenize --words fork --table vectors | grep -c 'fork#'
  wsdcluster run pipeline --quiet -o pipeline | grep small-models
  wsdcluster report pipeline -o pipeline.html
  wsdcluster terms example:treebank -o terms.csv
  wsdcluster count example:stories --terms terms.csv -o joined
  wsdcluster report terms.csv joined classes -o vocabulary.html
  wsdcluster export terms.csv classes --format skos | grep -c prefLabel
  PYTHONPATH="$repository/tests" python -c 'import wordnet_samples; wordnet_samples.write_examples()'
  wsdcluster train semcor --task wsd --wordnet wordnet -o senses "$@"
  wsdcluster evaluate senses test.data.xml | grep 'first sense f1'
  echo "We gave up the bank." | wsdcluster predict senses - --write conllu | grep -c Synset=
  _WSDCLUSTER_COMPLETE=complete_bash COMP_WORDS="wsdcluster thes" COMP_CWORD=1 wsdcluster | grep thesaurus
  rm -r pipeline  # Or the next run would reuse it.
}

# The command after the expected words must end with a plain error.
refused() {
  local status=0
  wsdcluster "${@:2}" 2>message || status=$?
  [ "$status" = 2 ] && grep -F -- "$1" message
}

echo "From a wheel, with no extras"
pip install --quiet --no-compile --constraint "$repository/constraints.txt" wheel/wsdcluster-*.whl
ls environment/lib/python*/site-packages/wsdcluster/py.typed
main_commands
wsdcluster demo --offline --quiet | grep collins-brooks
refused "[encoder]" train example:pp-train --encoder any -o model
pip uninstall --quiet --yes wsdcluster

echo "From a git URL, with the extras, and with the lowest versions that pyproject.toml allows"
python "$repository/tests/lowest_versions.py" >lowest.txt
pip install --quiet --no-compile --constraint lowest.txt "wsdcluster[plot,encoder,excel] @ git+file://$repository"
PYTHONPATH="$repository/tests" python -c 'import samples; samples.write_encoder("encoder")'
main_commands --encoder encoder
