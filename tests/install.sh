#!/usr/bin/env bash
# The package must work as users install it: in a clean environment, with no checkout and no data.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset NLTK_DATA WSDCLUSTER_DATA WSDCLUSTER_NEWS PYTHONPATH

"${PYTHON:-python3}" -m venv environment
PATH="$scratch/environment/bin:$PATH"
pip install --quiet --upgrade pip
pip wheel --quiet --no-deps --wheel-dir wheel "$repository"

for source in wheel/wsdcluster-*.whl "git+file://$repository"; do
  pip install --quiet --constraint "$repository/constraints.txt" "$source"
  wsdcluster --version
  wsdcluster demo --offline --quiet | grep collins-brooks
  wsdcluster run example --quiet -o run | grep collins-brooks
  wsdcluster run pipeline --quiet -o pipeline | grep small-models
  wsdcluster report run -o run.html
  ls environment/lib/python*/site-packages/wsdcluster/py.typed
  _WSDCLUSTER_COMPLETE=complete_bash COMP_WORDS="wsdcluster thes" COMP_CWORD=1 wsdcluster | grep thesaurus
  pip uninstall --quiet --yes wsdcluster
done
