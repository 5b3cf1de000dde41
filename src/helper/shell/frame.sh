# shellcheck shell=sh
# What every script starts with. $folder is set before it, and a job follows.
fail() {
  echo "$1" >&2
  exit 1
}
needs() {
  for program; do command -v "$program" >/dev/null || fail "there is no $program"; done
}
needs_sum() {
  if command -v sha256sum >/dev/null; then sum=sha256sum
  elif command -v shasum >/dev/null; then sum="shasum -a 256"
  else fail "there is no sha256sum"; fi
  export sum
}
export LC_ALL=C CDPATH='' TAR_OPTIONS=''
cd "${folder:?}/" 2>/dev/null || fail "it sees other folders than SFTP does"
