#!/usr/bin/env bash
# Adapts to the transcripts of one LibriSpeech subset, tunes on a second and scores a third.
set -euo pipefail

stage=-1
nj=$(getconf _NPROCESSORS_ONLN)
lm=
train="train-clean-100"
dev="dev-clean"
test="test-clean"

usage="Usage: $0 [options] <LibriSpeech-dir> <exp-dir>
  --stage N       start at: -1 prepare, 0 decode, 1 adapt, 2 compile, 3 rescore, 4 score
  --nj N          parallel jobs (default: all cores)
  --lm MODEL      a lower-case background model (default: PocketSphinx's trigram)
  --train NAME    the subset whose transcripts are the domain text (default: $train)
  --dev NAME      the subset to tune on (default: $dev)
  --test NAME     the subset to score (default: $test)"
recipes=$(dirname "$0")/..
# shellcheck source=recipes/parse_options.sh
. "$recipes/parse_options.sh"
[[ $# -eq 2 ]] || { echo "$usage" >&2; exit 1; }
exp=$2

for subset in "$train" "$dev" "$test"; do
  [[ -d $1/$subset ]] || { echo "$0: $1/$subset does not exist" >&2; exit 1; }
done
corpus=$(cd "$1" && pwd)
export LC_ALL=C

if ((stage <= -1)); then
  # Made apart and then moved in, so that no file is replaced but those of an earlier run.
  new=$exp/data/.new.partial
  rm -rf "$new"
  for subset in "$dev" "$test"; do
    data=$new/$subset
    mkdir -p "$data"
    find -L "$corpus/$subset" -name '*.flac' |
      awk -F/ '{ id = $NF; sub(/\.flac$/, "", id); print id, $0 }' | sort >"$data/wav.scp"
    find -L "$corpus/$subset" -name '*.trans.txt' -exec cat {} + |
      tr '[:upper:]' '[:lower:]' | sort >"$data/text"
    # A chapter is one speaker on one subject, so it serves as both speaker and document.
    awk '{ chapter = $1; sub(/-[^-]*$/, "", chapter); print $1, chapter }' \
      "$data/wav.scp" >"$data/utt2spk"
  done
  find -L "$corpus/$train" -name '*.trans.txt' -exec cat {} + | sort |
    awk '{ chapter = $1; sub(/-[^-]*$/, "", chapter); if (NR > 1 && chapter != last) print ""
           last = chapter; $1 = ""; print tolower(substr($0, 2)) }' >"$new/domain.txt"
  # Release 0.1 kept no record of its files, here or in its first pass.
  earlier=()
  if [[ -f $exp/first_pass_dev/lmadapt.json && ! -f $exp/first_pass_dev/.lmadapt-folder.json &&
    -f $exp/data/$dev/wav.scp ]]; then
    earlier=(--earlier=domain.txt --earlier={"$dev","$test"}/{wav.scp,text,utt2spk})
  fi
  lmadapt stage-output files "$exp/data" --made "$new" ${earlier[@]+"${earlier[@]}"}
  rm -r "$new"
fi

"$recipes/own-data/run.sh" --stage "$stage" --nj "$nj" --lm "$lm" --dev-data "$exp/data/$dev" \
  "$exp/data/$test" "$exp/data/domain.txt" "$exp"
