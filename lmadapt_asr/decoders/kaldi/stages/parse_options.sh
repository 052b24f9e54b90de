# shellcheck shell=bash
# As in Kaldi, `--some-name value` sets the variable some_name, which must have a default, and
# `--config FILE` reads such settings. Options come first. The caller sets $usage.

while [[ $# -gt 0 && $1 == -* ]]; do
  if [[ $1 == -h || $1 == --help ]]; then
    echo "${usage:?}"
    exit 0
  elif [[ $1 == --config && $# -ge 2 ]]; then
    # shellcheck source=/dev/null
    . "$2"
    shift 2
    continue
  fi
  option=${1#--}
  option=${option//-/_}
  if [[ $# -lt 2 || ! $option =~ ^(N|[a-z][a-z0-9_]*)$ || -z ${!option+set} ]]; then
    printf '%s: bad option %s\n%s\n' "$0" "$1" "${usage:?}" >&2
    exit 1
  fi
  if [[ ${!option} =~ ^(true|false)$ && ! $2 =~ ^(true|false)$ ]]; then
    echo "$0: $1 takes true or false" >&2
    exit 1
  fi
  printf -v "$option" %s "$2"
  shift 2
done
