# shellcheck shell=bash source-path=SCRIPTDIR
# Sourced by each stage, after its defaults and $usage: reads path.sh and the options.

echo "$0 $*"
stages=$(dirname "${BASH_SOURCE[0]}")
# shellcheck source=/dev/null
[[ ! -f path.sh ]] || . ./path.sh
set -euo pipefail
. "$stages/parse_options.sh"

fail() {
  echo "$0: $*" >&2
  exit 1
}

require() {
  local file
  for file in "$@"; do
    [[ -e $file ]] || fail "no such file $file"
  done
}

# Make $work, an empty scratch folder in DIR: start_work DIR NAME. A stage writes only there, and
# then has `lmadapt stage-output` move its files in. It stays, with the logs, if a job fails.
start_work() {
  work=$1/.lmadapt-$2.partial
  rm -rf "$work"
  mkdir -p "$work"
}

# Run a job as Kaldi does: launch [NAME=1:N] LOG COMMAND...
launch() {
  local launcher
  read -ra launcher <<<"${cmd:?}"
  if [[ ${launcher[0]} == *run.pl ]] && ! command -v "${launcher[0]}" >/dev/null; then
    launcher[0]=$stages/run_jobs.sh
  fi
  "${launcher[@]}" --num-threads "${num_threads:-1}" "$@"
}

command -v lmadapt >/dev/null || fail "lmadapt is not on PATH. Add its folder in path.sh."
