#!/usr/bin/env bash
# shellcheck source-path=SCRIPTDIR
# In place of steps/lmrescore.sh and steps/lmrescore_const_arpa.sh.

cmd=run.pl
num_threads=1
stage=1
skip_scoring=false
scoring_opts=
old_lm_costs=
rescore_opts=
N=0
inv_acwt=12
# shellcheck disable=SC2034  # Kaldi's ways of rescoring approximately. This one is exact.
mode=4 self_loop_scale=0.1 acoustic_scale=0.1

usage="Usage: $0 [options] <old-lang-dir> <new-lang-dir> <data-dir> <in-decode-dir> <out-decode-dir>
Take the old language model out of lattices, and put the new one in.
<new-lang-dir> may also be any model file.
  --cmd (run.pl|queue.pl|slurm.pl)       how to run jobs
  --num-threads N                        cores for each job (default: 1)
  --stage (1|2)                          start at: 1 rescoring, 2 scoring
  --skip-scoring (true|false)
  --scoring-opts STRING                  options for local/score.sh
  --old-lm-costs (cheapest-path|exact)   'exact' for lattices that Kaldi rescored with a G.carpa
  --rescore-opts STRING                  more options for 'lmadapt rescore'
  --N N                                  keep only the N best paths (default: all)
  --inv-acwt W                           the LM weight to find those with (default: 12)"
. "$(dirname "$0")/common.sh"
[[ $# -eq 5 ]] || fail "$usage"
old_lang=$1 new=$2 data=$3 in_dir=$4 dir=$5
require "$old_lang/words.txt" "$new" "$in_dir/num_jobs"
[[ ! $in_dir -ef $dir ]] || fail "$dir would overwrite the input"
nj=$(<"$in_dir/num_jobs")
[[ $nj =~ ^[1-9][0-9]*$ ]] || fail "$in_dir/num_jobs is not a number"
for ((job = 1; job <= nj; job++)); do require "$in_dir/lat.$job.gz"; done

lang=$new
[[ -d $new ]] || lang=$old_lang
words=$lang/words.txt
head -n "$(wc -l <"$old_lang/words.txt")" "$words" | cmp -s - "$old_lang/words.txt" ||
  fail "$words does not start with the lines of $old_lang/words.txt, so it numbers words otherwise"

notes='{"version": 1, "lm_costs": "cheapest-path", "lm_weight": 10.0, "penalty": 0.0}'
[[ ! -f $in_dir/lmadapt.json ]] || notes=$(<"$in_dir/lmadapt.json")
[[ $notes =~ \"lm_costs\":\ *\"([a-z-]+)\" ]] || fail "$in_dir/lmadapt.json is damaged"
costs=${old_lm_costs:-${BASH_REMATCH[1]}}
notes=${notes/cheapest-path/exact}
old=$old_lang
[[ $costs == exact || ! -f $old_lang/G.fst ]] || old=$old_lang/G.fst

if ((stage <= 1)); then
  output=(lmadapt stage-output decode "$dir" "$in_dir" "$old_lang" "$new")
  "${output[@]}"
  start_work "$dir" lmrescore
  # In this form, all the jobs on a machine map one copy of each model.
  launch "$work/log/prepare_models.log" \
    lmadapt compile "$old" --jobs "$num_threads" -o "$work/old.tmp.lm" '&&' \
    lmadapt compile "$new" --jobs "$num_threads" -o "$work/new.tmp.lm"
  read -ra options <<<"--old-lm-costs $costs --jobs $num_threads $rescore_opts"
  rescore=(lmadapt rescore --old-lm "$work/old.tmp.lm" --lm "$work/new.tmp.lm" "${options[@]}")
  if ((N == 0)); then
    launch "JOB=1:$nj" "$work/log/rescorelm.JOB.log" \
      "${rescore[@]}" "$in_dir/lat.JOB.gz" --words "$words" -o "$work/lat.JOB.gz"
  else
    launch "JOB=1:$nj" "$work/log/rescorelm.JOB.log" \
      lmadapt nbest "$in_dir/lat.JOB.gz" --words "$words" -n "$N" --lm-weight "$inv_acwt" \
      --to tables -o "$work/first_pass.JOB" '&&' \
      "${rescore[@]}" "$work/first_pass.JOB" --words "$words" -o "$work/archives.JOB" '&&' \
      lmadapt convert "$work/archives.JOB" --words "$words" --to archive -o "$work/lat.JOB.gz" '&&' \
      rm -r "$work/first_pass.JOB"
  fi
  rm "$work/old.tmp.lm" "$work/new.tmp.lm"
  grep -h '^Warning' "$work"/log/rescorelm.*.log >&2 || true
  cat "$words" >"$work/words.txt"
  [[ ! -f $in_dir/frame_subsampling_factor ]] || cp "$in_dir/frame_subsampling_factor" "$work"
  echo "$notes" >"$work/lmadapt.json"
  echo "$nj" >"$work/num_jobs"
  "${output[@]}" --made "$work"
  rm -r "$work"
fi

if ((stage <= 2)) && ! $skip_scoring; then
  score=local/score.sh
  [[ -x $score ]] || score=$stages/score_kaldi.sh
  # shellcheck disable=SC2086  # Split into words, as in Kaldi.
  "$score" --cmd "$cmd" $scoring_opts "$data" "$lang" "$dir"
fi
