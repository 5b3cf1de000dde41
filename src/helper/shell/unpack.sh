# shellcheck shell=sh
# Unpacks its input in the folder $scratch. A file moves up from there once its hash is confirmed, and is then printed.
needs gzip tar sed xargs
needs_sum
mkdir "${scratch:?}" && cd "$scratch" || exit
trap 'cd .. && rm -rf "$scratch"' EXIT
trap 'exit 1' HUP PIPE TERM
# tar remarks on each time that lies ahead.
said=$(gzip -dc | tar "${flags:?}" - 2>&1) || fail "tar failed: $(echo "$said" | sed '/in the future/d' | sed 2q)"

# A line of "bases" is "NAME PATH": NAME is made from NAME.delta and the live file at PATH. Without Perl, none is.
[ ! -f bases ] || perl -e '
  while (<>) {
    ($name, $path) = /^([0-9a-f]{32}) (.*)/ or next;
    -f $path and open BASE, "<", $path and open DELTA, "<", "$name.delta" and open NEW, ">", $name or next;
    while (<DELTA>) {
      ($at, $length) = split;
      $at eq "+" ? read DELTA, $bytes, $length : seek(BASE, $at, 0) && read BASE, $bytes, $length;
      print NEW $bytes;
    }
    close NEW;
    @like = stat DELTA;
    chmod $like[2] & 0777, $name;
    utime @like[8, 9], $name;
    unlink "$name.delta";
  }' bases 2>/dev/null

confirmed=$(sed 1d sums | ${sum:?} -c 2>/dev/null | sed -n 's/: OK$//p')
echo "$confirmed" | xargs sh -c '[ $# = 0 ] || mv -f "$@" ..' sh || exit
echo "$confirmed"
