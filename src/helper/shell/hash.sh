# shellcheck shell=sh
# Hashes those paths of its input that are plain files with no link on the way.
needs xargs
needs_sum
is_plain() {
  [ -f "$1" ] || return
  at=$1
  while [ "$at" != . ]; do
    [ ! -h "$at" ] || return
    at=${at%/*}
  done
}
# shellcheck disable=SC2086 # $sum may hold an option.
while IFS= read -r path; do is_plain "$path" && printf '%s\0' "$path"; done | xargs -0 ${sum:?} 2>/dev/null
