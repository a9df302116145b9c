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
  checks:
    name: All checks but those on reference data
    runs-on: ubuntu-latest
    timeout-minutes: 90
    container:
      image: python:3.11-bookworm # .ci/run installs Debian's packages
      options: --privileged # the tests give SLURM and a full disk namespaces of their own
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # the test of the promises installs the last release from the history
      - run: git config --global --add safe.directory '*'
      - run: bash .ci/run --without-reference-data
