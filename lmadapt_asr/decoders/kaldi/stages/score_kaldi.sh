#!/usr/bin/env bash
# shellcheck source-path=SCRIPTDIR
# In place of steps/score_kaldi.sh. It may be linked to as local/score.sh.

cmd=run.pl
min_lmwt=7
max_lmwt=17
word_ins_penalty=0.0,0.5,1.0
decode_mbr=false
beam=6
# shellcheck disable=SC2034  # Kaldi's, and of no use here: one quick job does everything.
stage=0 stats=true iter=final

usage="Usage: $0 [options] <data-dir> <lang-dir|graph-dir> <decode-dir>
Write wer_<lmwt>_<penalty> and scoring_kaldi/ in <decode-dir>.
  --cmd (run.pl|queue.pl|slurm.pl)   how to run jobs
  --min-lmwt N, --max-lmwt N         the LM weights to try (default: 7 to 17)
  --word-ins-penalty P,P...          the word penalties to try (default: 0.0,0.5,1.0)
  --decode-mbr (true|false)          minimum-Bayes-risk decoding
  --beam B                           prune to this before it (default: 6)"
# shellcheck source=common.sh
. "$(dirname "$(readlink -f "$0")")/common.sh"
[[ $# -eq 3 ]] || fail "$usage"
data=$1 lang=$2 dir=$3
require "$data/text" "$lang/words.txt" "$dir/lat.1.gz"

options=(--min-lmwt "$min_lmwt" --max-lmwt "$max_lmwt" --word-ins-penalty "$word_ins_penalty")
if $decode_mbr; then options+=(--decode-mbr --beam "$beam"); fi
for side in ref hyp; do
  filter=local/wer_${side}_filter
  [[ -x $filter ]] || filter=local/wer_output_filter
  [[ ! -x $filter ]] || options+=("--$side-filter" "$filter")
done

log=$dir/scoring_kaldi/log/sweep.log
[[ ! -s $log ]] || grep -q 'lmadapt sweep' "$log" || fail "$log is not this stage's. Move it away."
launch "$log" lmadapt sweep "$data" "$dir" --words "$lang/words.txt" "${options[@]}"
grep '^Warning' "$log" >&2 || true
cat "$dir/scoring_kaldi/best_wer"
