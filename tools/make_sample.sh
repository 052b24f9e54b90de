#!/usr/bin/env bash
# Synthesises the demo's speech from its transcripts. Needs Debian's flite and flac.
set -euo pipefail

speech=$(dirname "$0")/../lmadapt_asr/sample/speech
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

: >"$speech/utt2spk"
while read -r id sentence; do
  voice=${id%-*}
  flite -voice "$voice" -t "$sentence" -o "$scratch/$id.wav"
  flac --silent --force --best --no-padding -o "$speech/$id.flac" "$scratch/$id.wav"
  echo "$id $voice" >>"$speech/utt2spk"
done <"$speech/text"
