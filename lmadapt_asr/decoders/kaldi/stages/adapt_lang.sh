#!/usr/bin/env bash
# shellcheck source-path=SCRIPTDIR
# In place of utils/format_lm.sh and utils/build_const_arpa_lm.sh.

cmd=run.pl
num_threads=1
method=auto
dev=
add_words=false
lexicon=
adapt_opts=
carpa=true

usage="Usage: $0 [options] <lang-dir> [<background-lm>] <text> <out-dir>
Adapt a language model to a text, and make a lang directory with it as G.fst and G.carpa.
Without <background-lm>, the G.carpa or else the G.fst of <lang-dir> is adapted.
  --cmd (run.pl|queue.pl|slurm.pl)   how to run jobs
  --num-threads N                    cores for each job (default: 1)
  --method NAME                      how to adapt (default: auto)
  --dev TEXT                         held-out text, to tune on
  --add-words (true|false)           add the text's new words (default: true with --lexicon)
  --lexicon FILE                     their pronunciations, in the phones of <lang-dir>
  --adapt-opts STRING                more options for 'lmadapt adapt'
  --carpa (true|false)               also write G.carpa (default: true)"
. "$(dirname "$0")/common.sh"
[[ $# -eq 3 || $# -eq 4 ]] || fail "$usage"
lang=$1 background=${*: -3:1} text=${*: -2:1} dir=${*: -1}
require "$lang/words.txt" "$background" "$text"

read -ra options <<<"--method $method $adapt_opts"
[[ -z $dev ]] || options+=(--dev "$dev")
if $add_words || [[ -n $lexicon ]]; then options+=(--add-words); fi
shared=(--jobs "$num_threads")
[[ -z $lexicon ]] || shared+=(--lexicon "$lexicon")
carpa_option=--carpa
$carpa || carpa_option=--no-carpa

output=(lmadapt stage-output lang "$dir" "$lang" "$background" "$text")
output+=(${dev:+"$dev"} ${lexicon:+"$lexicon"})
"${output[@]}"
# Beside the output, which appears only once it is whole.
start_work "$(dirname "$dir")" "adapt-$(basename "$dir")"
kept=$work/lmadapt
launch "$kept/log/adapt.log" \
  lmadapt adapt "$background" "$text" "${options[@]}" "${shared[@]}" \
  --words "$lang/words.txt" -o "$kept/adapted.arpa.gz"
launch "$kept/log/format_lang.log" \
  lmadapt format-lang "$lang" "$kept/adapted.arpa.gz" "$carpa_option" "${shared[@]}" -o "$work/lang"
grep -hv '^#' "$kept/log/adapt.log" "$kept/log/format_lang.log" || true
mv "$kept" "$work/lang"
"${output[@]}" --made "$work/lang"
rm -r "$work"
echo "$0: succeeded in making $dir"
