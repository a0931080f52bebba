#!/bin/sh
# Builds cai, then runs `cai install --demo` with every flag given here.
set -eu
root=$(CDPATH='' cd -- "$(dirname -- "$0")" && pwd)

fail() {
  printf 'install.sh: %s\n' "$1" >&2
  exit 1
}

command -v node >/dev/null || fail "Node is not on the PATH. Install a current one from https://nodejs.org."
case $(node --version) in
  v?.* | v1?.* | v20.?.* | v20.1[0-8].* | v21.* | v22.[0-2].*)
    fail "This is Node $(node --version), and cai needs 20.19, or 22.3 or later. Get it from https://nodejs.org."
    ;;
esac
command -v npm >/dev/null || fail "npm is not on the PATH. It comes with Node, from https://nodejs.org."

# The build reads nothing, so that a key on stdin reaches cai.
(
  cd "$root"
  echo "Building cai…"
  if ! npm ls --include=dev --depth=0 >/dev/null 2>&1; then
    npm ci --include=dev --ignore-scripts --no-audit --no-fund --no-update-notifier --loglevel=error || exit
  fi
  node scripts/build.js
) </dev/null >&2 || fail "The build failed; the cause is above. Nothing was installed."

exec node "$root/bin/cai.js" install --demo "$@"
