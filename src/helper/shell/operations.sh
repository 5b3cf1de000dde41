# shellcheck shell=sh
# Does the operations of its input, up to the first that fails, and prints how many it did. It decides nothing.
# Each has three lines: "ACTION NUMBER", a path, and a second path or nothing.
is_there() {
  [ -e "$1" ] || [ -h "$1" ]
}
# Only Linux tells two mounts of one disk apart.
mount_of() {
  grep mnt_id /proc/self/fdinfo/0 <"$1" || df -P "$1" | sed '1d; s/.*% *//'
}
# Between two mounts mv would copy, and a visitor might get half a file. It would follow a link to a folder too.
move() {
  [ "$(mount_of "${1%/*}")" = "$(mount_of "${2%/*}")" ] || return
  if [ -d "$2" ]; then mv -fT "$1" "$2"; else mv -f "$1" "$2"; fi
}
# It gets its name only when it is whole. cp -p would replace the ACL that it inherits from its folder.
copy() {
  cp "$1" "$2.old" && touch -r "$1" "$2.old" && mv "$2.old" "$2" && return
  rm -f "$2.old"
  return 1
}
perform() {
  case $action in
    expect) [ -f "$path" ] && [ "$(wc -c <"$path")" -eq "$number" ] ;;
    rename) if is_there "$path"; then move "$path" "$to"; else is_there "$to"; fi ;;
    keep) is_there "$to" || move "$path" "$to" ;;
    link) is_there "$to" || ln "$path" "$to" || copy "$path" "$to" ;;
    copy) is_there "$to" || copy "$path" "$to" ;;
    remove) rm -f "$path" ;;
    touch) touch -c -d "@$number" "$path" || touch -c "$path" || : ;;
    reset) ;; # Only the web server's PHP can reach its cache.
    *) return 1 ;;
  esac
}
count=0
while read -r action number && IFS= read -r path && IFS= read -r to && perform </dev/null 2>/dev/null; do
  count=$((count + 1))
done
echo "done:$count"
