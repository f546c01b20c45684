#!/usr/bin/env bash
# Another name for egs/an4/tables.sh.
exec "$(dirname "${BASH_SOURCE[0]}")/../an4/tables.sh" "$@"
