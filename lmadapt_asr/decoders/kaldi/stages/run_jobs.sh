#!/usr/bin/env bash
# Stands in for Kaldi's run.pl where there is none: runs jobs on this machine, each with a log.
set -euo pipefail

at_once=$(getconf _NPROCESSORS_ONLN)
while [[ ${1-} == --* ]]; do
  [[ $1 != --max-jobs-run ]] || at_once=$2
  shift 2
done
name='' first=1 last=1
if [[ ${1-} =~ ^([A-Za-z_]+)=([0-9]+):([0-9]+)$ ]]; then
  name=${BASH_REMATCH[1]} first=${BASH_REMATCH[2]} last=${BASH_REMATCH[3]}
  shift
fi
if [[ $# -lt 2 ]]; then
  echo "Usage: $0 [--max-jobs-run N] [JOB=1:N] <log> <command>..." >&2
  exit 1
fi
logs=$1 line=
for word in "${@:2}"; do
  [[ $word =~ ^(\||\>|\&\&)$ ]] || printf -v word %q "$word"
  line+="$word "
done

run() {
  local log=${logs//$name/$1} command=${line//$name/$1} began=$SECONDS status=0
  mkdir -p "$(dirname "$log")"
  printf '# %s\n# Started at %s\n#\n' "$command" "$(date)" >"$log"
  bash -o pipefail -c "$command" >>"$log" 2>&1 || status=$?
  printf '# Accounting: time=%d threads=1\n# Ended (code %d) at %s\n' \
    $((SECONDS - began)) "$status" "$(date)" >>"$log"
  if ((status)); then
    echo "$0: job failed, log is in $log" >&2
    grep '^Error' "$log" >&2
    return 1
  fi
}

running=() failed=0
for ((job = first; job <= last; job++)); do
  run "$job" &
  running+=($!)
  if ((${#running[@]} >= at_once)); then
    wait "${running[0]}" || failed=1
    running=(${running[1]+"${running[@]:1}"})
  fi
done
for process in ${running[0]+"${running[@]}"}; do
  wait "$process" || failed=1
done
exit "$failed"
