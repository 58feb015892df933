#!/usr/bin/env bash
# Parses English text, one sentence a line, with Stanford CoreNLP's PCFG and prints one tree a line.
#
#   scripts/parse_english.sh [--tokenized] [--max-words N] en.txt > en.trees
#
#   --tokenized    keep the file's own tokens, as is needed if word links for them exist already
#   --max-words N  leave longer sentences unparsed (100); time grows with the cube of the length
#
# A line that is empty, too long or unparsable gives "(())", so the trees stay in step with the translation.
# Needs a JDK (11 or later) and Maven. The first run fetches CoreNLP (GPL, 480 MB) into
# TREECAST_CORENLP_HOME (treecast/corenlp in the user's cache folder).
set -euo pipefail

VERSION=4.0.0

scripts=$(dirname "${BASH_SOURCE[0]}")
home=${TREECAST_CORENLP_HOME:-${XDG_CACHE_HOME:-$HOME/.cache}/treecast/corenlp}

usage() { sed -n '2,/^set /p' "${BASH_SOURCE[0]}" | sed '$d' | cut -c3-; }
refuse() { echo "parse_english.sh: $*" >&2; exit 2; }

tokenized=false
max_words=100
files=()
while (($#)); do
    case $1 in
        --tokenized) tokenized=true ;;
        --max-words)
            [[ ${2:-} =~ ^[1-9][0-9]{0,3}$ ]] || refuse "--max-words takes a number from 1 to 9999"
            max_words=$2
            shift
            ;;
        -h | --help) usage; exit ;;
        -*) refuse "unknown option $1" ;;
        *) files+=("$1") ;;
    esac
    shift
done
((${#files[@]} == 1)) || { usage >&2; exit 2; }
[[ -r ${files[0]} && ! -d ${files[0]} ]] || refuse "cannot read ${files[0]}"
for tool in java mvn; do
    command -v "$tool" >/dev/null || refuse "$tool is needed but was not found"
done

if [[ ! -d $home/$VERSION ]]; then
    echo "parse_english.sh: fetching CoreNLP $VERSION into $home" >&2
    mkdir -p "$home"
    # Renamed into place, so half a download is never used.
    partial=$(cd "$home" && mktemp -d "$PWD/partial.XXXXXX")
    trap 'rm -rf "$partial"' EXIT
    for artifact in "$VERSION" "$VERSION:jar:models"; do
        (cd "$partial" && mvn --batch-mode --quiet dependency:copy -DoutputDirectory=. \
            -Dartifact="edu.stanford.nlp:stanford-corenlp:$artifact") </dev/null >&2
    done
    mv "$partial" "$home/$VERSION"
fi

exec java -XX:+UseParallelGC -cp "$home/$VERSION/*" -Dtokenized="$tokenized" -DmaxWords="$max_words" \
    "$scripts/ParseEnglish.java" <"${files[0]}"
