# Publishing needs Settings > Pages > Source set to "GitHub Actions".
name: book

on:
  push:
  pull_request:
  schedule:
    - cron: "17 4 * * 1"
  workflow_dispatch:

permissions:
  contents: read

env:
  CHROMIUM: google-chrome

jobs:
  build:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    outputs:
      colab: ${{ steps.colab.outputs.artifact-id }}
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - name: Make the PDF first, so that the site links it
        run: |
          sudo apt-get update
          sudo apt-get install -y --no-install-recommends texlive-xetex texlive-latex-extra \
            texlive-latex-recommended texlive-fonts-recommended fonts-freefont-otf fonts-dejavu-core latexmk
          make pdf
      - run: make book lint test
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html
      # There are no notebooks for Colab if _config.yml sets repository_buttons to false.
      - id: colab
        if: hashFiles('_build/colab/*') != ''
        uses: actions/upload-artifact@v7
        with:
          name: colab
          path: _build/colab

  # Publishing waits for none of the next four jobs.
  other-pythons:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        python: ["3.12", "3.13", "3.14"]
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
      - run: make book test

  oldest:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: pip install uv && make wheels oldest

  package:
    runs-on: ${{ matrix.system }}
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        system: [windows-latest, macos-latest, macos-15-intel]
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.12"
      - run: python -m pip install --requirement requirements-dev.txt --editable .
      - run: python -m pytest "@tests/quick.txt"

  newest:
    if: github.event_name == 'schedule' || github.event_name == 'workflow_dispatch'
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.x"
      - run: pip install uv && make newest

  publish:
    needs: build
    if: github.event_name != 'pull_request' && github.ref == 'refs/heads/main'
    runs-on: ubuntu-latest
    concurrency: pages
    permissions:
      contents: write
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deploy.outputs.page_url }}
    steps:
      - if: needs.build.outputs.colab
        uses: actions/download-artifact@v8
        with:
          name: colab
      - name: Replace the branch that Colab opens
        if: needs.build.outputs.colab
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          gh auth setup-git
          git init --quiet --initial-branch notebooks
          git add .
          git -c user.name="$GITHUB_ACTOR" -c user.email="$GITHUB_ACTOR@users.noreply.github.com" \
            commit --quiet --message "Build the notebooks of $GITHUB_SHA"
          git push --force "$GITHUB_SERVER_URL/$GITHUB_REPOSITORY" notebooks
      - id: deploy
        uses: actions/deploy-pages@v5
