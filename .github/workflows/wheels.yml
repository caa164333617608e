# Builds and tests a wheel for each platform and Python, then checks that all platforms give the same bytes.
# It publishes nothing. pyproject.toml has cibuildwheel's settings.
name: Wheels

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm, macos-15-intel, macos-15, windows-2025]
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 180
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - name: Build each wheel, and run the conformance and frozen files on it
        run: |
          python -m pip install "cibuildwheel>=3,<4"
          python -m cibuildwheel --output-dir wheelhouse
      - uses: actions/upload-artifact@v4
        with:
          name: wheels-${{ matrix.runner }}
          path: wheelhouse/*.whl
      - name: Hash what every codec and restorer gives
        run: |
          python -m pip install wheelhouse/*-cp312-*.whl pytest scipy
          mkdir outside
          cp -R tests third_party outside
          cd outside
          python -m tests.native.portability | tr -d '\r' > "../${{ matrix.runner }}.txt"
      - uses: actions/upload-artifact@v4
        with:
          name: hashes-${{ matrix.runner }}
          path: ${{ matrix.runner }}.txt

  same-bytes:
    needs: build
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/download-artifact@v4
        with:
          pattern: hashes-*
          merge-multiple: true
      - run: diff --unified=0 --from-file ubuntu-24.04.txt ./*.txt
