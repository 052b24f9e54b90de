#!/usr/bin/env bash
# Adapt a trained Kaldi system to a domain: rescore its first pass, then decode again.
# Run it in the system's own recipe folder, the one with path.sh, steps and utils.
set -euo pipefail

stage=0
nj=$(getconf _NPROCESSORS_ONLN)
cmd=run.pl
lexicon=
decoder_options=

usage="Usage: $0 [options] <model-dir> <lang-dir> <data-dir> <domain-text> <exp-dir>
e.g.:  $0 exp/tri3 data/lang_test data/test domain.txt exp/adapted
  --stage N                 start at: 0 adapt, 1 decode, 2 rescore, 3 decode again
  --nj N                    parallel jobs (default: all cores)
  --cmd (run.pl|queue.pl|slurm.pl)
  --lexicon FILE            add the text's new words, with these pronunciations
  --decoder-options STRING  such as 'ivector_extractor=exp/nnet3/extractor'"
# shellcheck source=recipes/parse_options.sh
. "$(dirname "$0")/../parse_options.sh"
[[ $# -eq 5 ]] || { echo "$usage" >&2; exit 1; }
model=$1 lang=$2 data=$3 text=$4 exp=$5

lmadapt install-recipe "$exp" >/dev/null
stages=$exp/local/lmadapt

# decode LANG DIR
decode() {
  local option options=()
  for option in "model=$model" "lang=$1" "cmd=$cmd" $decoder_options; do
    options+=(--decoder-option "$option")
  done
  lmadapt decode "$data" --decoder kaldi "${options[@]}" --jobs "$nj" -o "$2"
  "$stages/score_kaldi.sh" --cmd "$cmd" "$data" "$1" "$2"
}

if ((stage <= 0)); then
  "$stages/adapt_lang.sh" --cmd "$cmd" --num-threads "$nj" --lexicon "$lexicon" \
    "$lang" "$lang/G.fst" "$text" "$exp/lang"
fi

if ((stage <= 1)); then
  decode "$lang" "$exp/first_pass"
fi

if ((stage <= 2)); then
  "$stages/lmrescore.sh" --cmd "$cmd" --skip-scoring true \
    "$lang" "$exp/lang" "$data" "$exp/first_pass" "$exp/rescored"
  "$stages/score_kaldi.sh" --cmd "$cmd" "$data" "$exp/lang" "$exp/rescored"
fi

if ((stage <= 3)); then
  decode "$exp/lang" "$exp/redecoded"
fi

cat "$exp"/{first_pass,rescored,redecoded}/scoring_kaldi/best_wer
