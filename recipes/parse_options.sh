# shellcheck shell=bash
# Sourced by the recipes. As in Kaldi, `--some-name value` sets the variable some_name, which must
# have a default, and options come before the positional arguments. The caller sets $usage.

while [[ $# -gt 0 && $1 == -* ]]; do
  if [[ $1 == -h || $1 == --help ]]; then
    echo "${usage:?}"
    exit 0
  fi
  option=${1#--}
  option=${option//-/_}
  if [[ $# -lt 2 || ! $option =~ ^[a-z][a-z0-9_]*$ || -z ${!option+set} ]]; then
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
