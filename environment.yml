# conda env create -f environment.yml && conda activate cpdbt
# The dependencies are listed once, in pyproject.toml, and their versions in pins.txt.
# Binder builds from this file too.
name: cpdbt
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.14
  - pip
  - pip:
      - -c pins.txt
      - -e .[dev]
