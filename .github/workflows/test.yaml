name: Test

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    # Ubuntu has Chromium only as a snap, and the tests install Debian's packages.
    container:
      image: golang:1.26-bookworm
      options: --init
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
        with:
          # The tests build the latest release from its commit.
          fetch-depth: 0
          persist-credentials: false
      - name: Install Python
        run: |
          git config --global --add safe.directory "$PWD"
          apt-get update && apt-get install --yes python3-venv
      - uses: actions/cache@v4
        with:
          path: |
            ~/.cache/pinfold
            ~/.cache/go-build
            /go/pkg/mod
          key: test-${{ hashFiles('**/go.sum', 'hack/*-requirements.txt', 'hack/npm/package-lock.json') }}
          restore-keys: test-
      - run: .ci/run
