format: jb-book
root: book/index
parts:
  - caption: The paper's methods
    chapters:
      - file: notebooks/problem
      - file: notebooks/method
      - file: notebooks/wbs
      - file: notebooks/sst_and_borda
      - file: notebooks/theory
  - caption: The paper's results
    chapters:
      - file: notebooks/fixed_changes
      - file: notebooks/random_changes
      - file: notebooks/signal_strength
      - file: notebooks/four_methods
      - file: notebooks/nba
      - file: notebooks/scorecard
      - file: notebooks/audit
  - caption: Beyond the paper
    chapters:
      - file: notebooks/drift
      - file: notebooks/turning_points
      - file: book/search
      - file: book/detect
      - file: book/scores
      - file: notebooks/detect_study
      - file: notebooks/parakeets
      - file: notebooks/nba_detect
      - file: notebooks/football
      - file: notebooks/why
      - file: notebooks/live
  - caption: Manual
    chapters:
      - file: notebooks/first_analysis
      - file: notebooks/guide
      - file: book/input
      - file: book/recipes
      - file: book/cli
      - file: book/forecasts
      - file: book/monitor
      - file: notebooks/your_data
      - file: book/rerun
  - caption: Reference
    chapters:
      - file: book/glossary
      - file: book/results
      - file: book/api
      - file: book/thresholds
      - file: book/benchmarks
      - file: book/data
      - file: book/contributing
      - file: book/bibliography
