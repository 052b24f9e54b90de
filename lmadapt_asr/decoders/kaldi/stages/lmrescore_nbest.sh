#!/usr/bin/env bash
# lmrescore.sh on the 100 best paths of each lattice, as steps/rnnlmrescore.sh works: for a model
# whose history is too long to rescore whole lattices with. The lists are kept in archives.JOB.
exec "$(dirname "$0")/lmrescore.sh" --N 100 "$@"
