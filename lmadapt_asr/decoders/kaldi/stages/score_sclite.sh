#!/usr/bin/env bash
# shellcheck source-path=SCRIPTDIR
# In place of a recipe's local/score_sclite.sh. It may be linked to as local/score.sh.

cmd=run.pl
stage=0
min_lmwt=7
max_lmwt=17
word_ins_penalty=0.0,0.5,1.0
decode_mbr=false
frame_shift=
noises='<unk>|\[noise\]|\[laughter\]|\[vocalized-noise\]'
ignore=$noises
# shellcheck disable=SC2034  # Kaldi's. No acoustic model is needed here.
iter=final

usage="Usage: $0 [options] <data-dir> <lang-dir|graph-dir> <decode-dir>
Score by sclite's rules against <data-dir>/stm, with its glm if it has one; or else against its
text. The reports go in <decode-dir>/score_<lmwt>_<penalty>.
  --cmd (run.pl|queue.pl|slurm.pl)   how to run jobs
  --stage (0|2)                      start at: 0 writing hypotheses, 2 scoring them
  --min-lmwt N, --max-lmwt N         the LM weights to try (default: 7 to 17)
  --word-ins-penalty P,P...          the word penalties to try (default: 0.0,0.5,1.0)
  --decode-mbr (true|false)          minimum-Bayes-risk decoding
  --frame-shift SECONDS              default: what <decode-dir> or its model states, or else 0.01
  --ignore REGEX                     words to leave out, in any case (default: in a ctm, <unk>
                                     and noises)"
# shellcheck source=common.sh
. "$(dirname "$(readlink -f "$0")")/common.sh"
[[ $# -eq 3 ]] || fail "$usage"
data=$1 lang=$2 dir=$3
require "$lang/words.txt" "$dir/lat.1.gz"
name=$(basename "$data")
start_work "$dir" score

if [[ -f $data/stm ]]; then
  format=ctm reference=$work/scoring/stm.filt
  sclite=(-r "$reference" stm -F -D)
  hypothesise=(ctm ${frame_shift:+--frame-shift "$frame_shift"})
  if $decode_mbr; then hypothesise+=(--mbr); fi
  for table in segments reco2file_and_channel; do
    [[ ! -f $data/$table ]] || hypothesise+=("--${table//_/-}" "$data/$table")
  done
else
  require "$data/text"
  format=trn reference=$work/scoring/ref.trn
  sclite=(-r "$reference" trn -i spu_id)
  [[ $ignore != "$noises" ]] || ignore=
  hypothesise=(best-path)
  if $decode_mbr; then hypothesise=(mbr); fi
fi

# mapped FORMAT ROLE: apply the glm, if there is one.
mapped() {
  if [[ -f $data/glm ]]; then lmadapt csrfilt -dh -i "$1" -t "$2" "$data/glm"; else cat; fi
}

# Drop the words that match $ignore: the lines of a ctm, or from lines of `utterance word...`.
without_ignored() {
  ignore=$ignore awk -v format="$format" '
    function ignored(word) { return word ~ pattern || tolower(word) ~ tolower(pattern) }
    BEGIN { pattern = ENVIRON["ignore"] == "" ? "^$" : "^(" ENVIRON["ignore"] ")$" }
    format == "ctm" { if (!ignored($5)) print; next }
    { line = $1; for (n = 2; n <= NF; n++) if (!ignored($n)) line = line " " $n; print line }'
}

# Lines of `utterance word...` as trn, in the order of the references: sclite leaves out what has
# no hypothesis. The speaker goes in front of each id, with no hyphen or underscore to end it early.
as_trn() {
  awk -v speakers="$data/utt2spk" -v references="$data/text" '
    { key = $1; $1 = ""; words[key] = $0 }
    END {
      while ((getline <speakers) > 0) speaker[$1] = $2
      while ((getline <references) > 0) {
        who = $1 in speaker ? speaker[$1] : $1
        gsub(/[-_]/, ".", who)
        if (NF) print words[$1], "(" who "-" $1 ")"
      }
    }'
}

mkdir -p "$work/scoring"
if [[ $format == ctm ]]; then
  mapped stm ref <"$data/stm"
else
  as_trn <"$data/text" | mapped trn ref
fi >"$reference"

for penalty in ${word_ins_penalty//,/ }; do
  folder=score_LMWT_$penalty
  raw=$dir/$folder/$name.${format/trn/txt} filtered=$folder/$name.$format.filt
  for ((lmwt = min_lmwt; lmwt <= max_lmwt; lmwt++)); do mkdir -p "$work/${folder/LMWT/$lmwt}"; done
  if ((stage <= 0)); then
    raw=$work${raw#"$dir"}
    launch "LMWT=$min_lmwt:$max_lmwt" "$work/scoring/log/get_ctm.LMWT.$penalty.log" \
      lmadapt "${hypothesise[@]}" "$dir" --words "$lang/words.txt" --lm-weight LMWT \
      --penalty "$penalty" '>' "$raw"
  fi
  systems=()
  for ((lmwt = min_lmwt; lmwt <= max_lmwt; lmwt++)); do
    system=${filtered/LMWT/$lmwt}
    systems+=(-h "$work/$system" "$format" "$dir/$system")
    without_ignored <"${raw//LMWT/$lmwt}" |
      if [[ $format == ctm ]]; then LC_ALL=C sort -s -k1,2 -k3,3n; else as_trn; fi |
      mapped "$format" hyp >"$work/$system"
  done
  launch "$work/scoring/log/score.$penalty.log" \
    lmadapt sclite "${sclite[@]}" "${systems[@]}" -o sum rsum pralign dtl
done
grep -rh --include='get_ctm.*' '^Warning' "$work/scoring/log" | sort -u >&2 || true

# The fewest errors, by the counts: the percentages have one decimal only.
for penalty in ${word_ins_penalty//,/ }; do
  for ((lmwt = min_lmwt; lmwt <= max_lmwt; lmwt++)); do
    system=score_${lmwt}_$penalty/$name.$format.filt
    report=$dir/$system.sys awk -F'|' '$2 ~ /^ *Sum *$/ {
      split($3, size, " "); split($4, count, " ")
      printf "%%WER %.2f [ %d / %d, %d ins, %d del, %d sub ] %s\n", 100 * count[5] / size[2],
        count[5], size[2], count[4], count[3], count[2], ENVIRON["report"]
    }' "$work/$system.raw"
  done
done | LC_ALL=C sort -s -k4,4n | sed -n 1p >"$work/scoring/best_wer"
lmadapt stage-output files "$dir" --made "$work"
rm -r "$work"
cat "$dir/scoring/best_wer"
