format: jb-book
root: book/index
parts:
  - caption: Using cpdbt
    chapters:
      - file: notebooks/first_analysis
      - file: book/guide
      - file: book/input
      - file: book/cli
      - file: notebooks/your_data
  - caption: Detection without tuning
    chapters:
      - file: book/detect
      - file: notebooks/detect_study
      - file: notebooks/nba_detect
      - file: notebooks/football
  - caption: The paper, recomputed
    chapters:
      - file: notebooks/scorecard
      - file: notebooks/method
      - file: notebooks/fixed_changes
      - file: notebooks/random_changes
      - file: notebooks/signal_strength
      - file: notebooks/four_methods
      - file: notebooks/sst_and_borda
      - file: notebooks/nba
      - file: notebooks/theory
      - file: notebooks/audit
      - file: book/rerun
  - caption: Reference
    chapters:
      - file: book/api
      - file: book/benchmarks
      - file: book/data
      - file: book/contributing
      - file: book/bibliography
