#!/usr/bin/env bash
# Another name for egs/an4/cpda.sh, with work/ here as its default directory.
here=$(dirname "${BASH_SOURCE[0]}")
[ $# -ne 2 ] || set -- "$@" "$here/work"
exec "$here/../an4/cpda.sh" "$@"
