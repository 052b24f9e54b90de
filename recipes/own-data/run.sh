#!/usr/bin/env bash
# The loop of `lmadapt run` as separate stages, to copy and change.
set -euo pipefail

stage=0
nj=$(getconf _NPROCESSORS_ONLN)
lm=
dev_data=
method=auto

usage="Usage: $0 [options] <data-dir> <domain-text> <exp-dir>
  --stage N         start at: 0 decode, 1 adapt, 2 compile, 3 rescore, 4 score
  --nj N            parallel jobs (default: all cores)
  --lm MODEL        the background model (default: PocketSphinx's trigram)
  --dev-data DIR    speech with references, to tune on
  --method NAME     how to adapt (default: auto)"
# shellcheck source=recipes/parse_options.sh
. "$(dirname "$0")/../parse_options.sh"
[[ $# -eq 3 ]] || { echo "$usage" >&2; exit 1; }
data=$1 text=$2 exp=$3

if [[ -z $lm ]]; then
  lm=$(python3 -c 'import pocketsphinx; print(pocketsphinx.get_model_path("en-us/en-us.lm.bin"))')
fi
for input in "$data" "$text" "$lm" ${dev_data:+"$dev_data/text"}; do
  [[ -e $input ]] || { echo "$0: $input does not exist" >&2; exit 1; }
done

# Files are made in $new and moved in by `keep`, which replaces none but those of an earlier run.
new=$exp/.new.partial
rm -rf "$new"
mkdir -p "$new"
trap 'rm -rf "$new"' EXIT
keep() { lmadapt stage-output files "$exp" --made "$new"; }

# Release 0.1 kept no record of its files, here or in its first pass.
if [[ -f $exp/first_pass_test/lmadapt.json && ! -f $exp/first_pass_test/.lmadapt-folder.json ]]; then
  earlier=(--earlier={adapted.arpa.gz,G.fst,first_pass.txt,rescored.txt})
  [[ ! -d $exp/first_pass_dev ]] || earlier+=(--earlier=dev.txt)
  lmadapt stage-output files "$exp" "${earlier[@]}"
fi

if ((stage <= 0)); then
  lmadapt decode "$data" --lm "$lm" --jobs "$nj" -o "$exp/first_pass_test"
  [[ -z $dev_data ]] || lmadapt decode "$dev_data" --lm "$lm" --jobs "$nj" -o "$exp/first_pass_dev"
fi

if ((stage <= 1)); then
  if [[ -n $dev_data ]]; then
    awk '{ $1 = ""; print }' "$dev_data/text" >"$new/dev.txt"
    keep
  fi
  lmadapt adapt "$lm" "$text" --method "$method" ${dev_data:+--dev "$exp/dev.txt"} \
    --jobs "$nj" -o "$new/adapted.arpa.gz"
  keep
fi

if ((stage <= 2)); then
  lmadapt compile "$exp/adapted.arpa.gz" --words "$exp/first_pass_test/words.txt" -o "$new/G.fst"
  keep
fi

if ((stage <= 3)); then
  for part in test ${dev_data:+dev}; do
    lmadapt rescore "$exp/first_pass_$part" --lm "$exp/adapted.arpa.gz" --jobs "$nj" \
      -o "$exp/rescored_$part"
  done
fi

if ((stage <= 4)); then
  for pass in first_pass rescored; do
    weights=()
    if [[ -n $dev_data ]]; then
      lmadapt sweep "$dev_data" "$exp/${pass}_dev" --min-lmwt 5 --max-lmwt 15 >&2
      best=$exp/${pass}_dev/scoring_kaldi/wer_details
      weights=(--lm-weight "$(<"$best/lmwt")" --penalty "$(<"$best/wip")")
    fi
    lmadapt best-path "$exp/${pass}_test" ${weights[@]+"${weights[@]}"} >"$new/$pass.txt"
    keep
    if [[ -f $data/text ]]; then
      echo "== $pass"
      lmadapt score "$data/text" "$exp/$pass.txt" --style kaldi
    fi
  done
fi
