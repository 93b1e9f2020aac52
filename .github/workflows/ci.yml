name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

env:
  # The runners come with Chrome.
  CPDBT_CHROMIUM: /usr/bin/google-chrome

jobs:
  check:
    name: ${{ matrix.name }} (Python ${{ matrix.python }})
    runs-on: ubuntu-latest
    timeout-minutes: 75
    strategy:
      fail-fast: false
      matrix:
        include:
          - { name: everything, python: "3.11", run: .ci/run }
          - { name: lowest versions, python: "3.11", run: pip install uv && make data test-lowest }
          - { name: tests, python: "3.12", run: make demo data test }
          - { name: tests, python: "3.13", run: make demo data test }
          - { name: tests and book, python: "3.14", run: make demo data test book }
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: pins.txt
      # Every file's hash is checked on use, so an older set is a safe start.
      - uses: actions/cache@v5
        with:
          path: ~/.cache/cpdbt
          key: public-data-${{ hashFiles('cpdbt/datasets.sha256') }}
          restore-keys: public-data-
      - run: ${{ matrix.run }}
