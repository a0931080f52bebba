#!/bin/sh
# Builds cai, then runs `cai install --demo` with every flag given here.
set -eu
root=$(CDPATH='' cd -- "$(dirname -- "$0")" && pwd)

fail() {
  printf 'install.sh: %s\n' "$1" >&2
  exit 1
}

command -v node >/dev/null || fail "Node is not on the PATH. Install Node 20.19 or later from https://nodejs.org."
node -e 'const [a, b] = process.versions.node.split("."); process.exit(a > 20 || (a == 20 && b >= 19) ? 0 : 1)' ||
  fail "Node $(node --version) is too old. Install Node 20.19 or later from https://nodejs.org."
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
