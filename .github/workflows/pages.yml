# In the repository's settings, set the source of Pages to "GitHub Actions".
name: Pages

on:
  # Publish only what CI has recomputed.
  workflow_run:
    workflows: [CI]
    branches: [main]
    types: [completed]

permissions:
  contents: read
  pages: write
  id-token: write

jobs:
  publish:
    if: github.event.workflow_run.conclusion == 'success' && github.event.workflow_run.event == 'push'
    # On the job, not the workflow: a run that is skipped must not displace one that is waiting.
    concurrency:
      group: pages
    runs-on: ubuntu-latest
    environment:
      name: github-pages
      url: ${{ steps.deploy.outputs.page_url }}
    steps:
      - uses: actions/checkout@v6
        with:
          ref: ${{ github.event.workflow_run.head_sha }}
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: make book
        env:
          CPDBT_REPOSITORY: https://github.com/${{ github.repository }}
          CPDBT_REVISION: ${{ github.event.workflow_run.head_sha }}
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html
      - id: deploy
        uses: actions/deploy-pages@v5
