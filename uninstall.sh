#!/bin/sh
# Runs `cai uninstall` with every flag given here: the installed cai if there is one, else this checkout's.
set -eu
root=$(CDPATH='' cd -- "$(dirname -- "$0")" && pwd)
installed=${CAI_HOME:-$HOME/.cai}/bin/cai

if [ -x "$installed" ]; then exec "$installed" uninstall "$@"; fi
if [ ! -f "$root/dist/main.js" ] || [ ! -d "$root/node_modules" ]; then
  (cd "$root" && npm ci --include=dev --ignore-scripts --no-audit --no-fund --loglevel=error && node scripts/build.js) </dev/null >&2
fi
exec node "$root/bin/cai.js" uninstall "$@"
