name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  ci:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # .ci/run installs from this clone with git
          persist-credentials: false
      - uses: actions/setup-python@v5
        with:
          # The last is `python3`; the other is for the second install, with the newer mosaik.
          python-version: |
            3.13
            3.11
          cache: pip
          cache-dependency-path: pyproject.toml
      - run: .ci/run
