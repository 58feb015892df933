#!/usr/bin/env bash
# Fills Numba's cache by running each job on the bundled sample, so that an image's workers start at once.
#
#   compile_kernels.sh [EXTRAS]
#
# If the comma-separated extras include neural, the jobs that use an encoder run too, and leave its weights in HF_HOME.
#
# The cache serves only a processor of the same name and features. To share it between machines, give them all the same
# NUMBA_CPU_NAME and an empty NUMBA_CPU_FEATURES, as the Dockerfile does.
set -euo pipefail

sample=$(realpath "$(dirname "${BASH_SOURCE[0]}")/../examples/sample")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
export TREECAST_ENCODER=none

# Some passes run only on more than 5,000 pairs.
for language in en es; do
    for _ in {1..40}; do cat "$sample/$language.raw"; done >"$language.raw"
done
treecast project --source en.raw --target es.raw -o many
treecast project --source "$sample/en.raw" --target "$sample/es.raw" -o run
treecast export run --format conllu -o es.conllu
treecast parse english --text "$sample/en.raw" -o english
treecast export english --format conllu -o en.conllu
treecast project --source en.conllu --target es.conllu -o from-conllu
treecast rules run -o rules

given=(--source "$sample/en.trees" --target "$sample/es.tagged" --links "$sample/en-es.links" -o given --overwrite)
treecast project "${given[@]}"
treecast project "${given[@]}" --preset paper
for method in direct soft stepwise blocks; do
    treecast project "${given[@]}" --method "$method"
done

if [[ ${1:-} == *neural* ]]; then
    raw=(--source "$sample/en.raw" --target "$sample/es.raw")
    # The encoder is named, since `auto` would go on without it after a failed download.
    treecast project "${raw[@]}" --encoder FacebookAI/xlm-roberta-base --encoder-sample 60 -o encoded
    treecast align "${raw[@]}" --aligner neural -o neural.links
fi
