#!/usr/bin/env bash
# Usage: combine.sh [options] <search-dir> <member-dir>... <exp-dir>
#  e.g.: combine.sh exp/mfa exp/mfa exp/mfa60 exp/both
# Copies models on one tree into one directory. decode.sh then searches with the model of
# <search-dir>, and rescores with the mean scores of the members, each adapted to the speaker.

lib=$(dirname "$0")/lib
[ -f "$lib/stage.sh" ] || lib=$(. ./path.sh >/dev/null 2>&1; covtools recipes)/lib # for a copy
# shellcheck source=lib/stage.sh
. "$lib/stage.sh" || exit

scales= ## a factor on the members' scores: one for all, or one for each, with commas between
search_scale= ## a factor on the scores of the search's own model
reuse=false ## do nothing if the directory has the result of these options and inputs

begin_stage combine "$@"
finish_stage ""
echo "$0: wrote $home"
