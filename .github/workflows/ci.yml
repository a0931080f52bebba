# NOT YET RUN: this workflow has never run on GitHub, and no test has run on macOS or Windows.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  linux:
    name: Lint and both suites on Linux
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: "20.19"
          cache: npm
      # Ubuntu restricts the user namespaces that keep the tests offline.
      - run: sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
      - run: .ci/run

  quick:
    name: Quick suite on ${{ matrix.os }}
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: "24"
          cache: npm
      - run: npm ci
      - run: npm test

  # The tests' sandbox needs a POSIX system, so this job builds, imports a recording and reads it back.
  windows:
    name: Build and import on Windows
    runs-on: windows-latest
    timeout-minutes: 15
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: "24"
          cache: npm
      - run: npm ci
      - run: npx tsc --noEmit
      - name: Import a recording
        env:
          HOME: ${{ runner.temp }}
          USERPROFILE: ${{ runner.temp }}
          PHOENIX_HOST: none
        run: |
          test "$(echo '{}' | node bin/cai.js hook --no-flush)" = '{}'
          node bin/cai.js import test/fixtures/recordings/claude-code/simple-turn/projects
          node bin/cai.js stats --json | grep '"turns":1,'
