site_name: imperfect-surv
use_directory_urls: false  # so that links work from a folder too
extra_css: [tables.css]
theme:
  font: false  # the site fetches nothing
  features: [navigation.tabs, navigation.sections, navigation.footer, content.code.copy]
validation:
  anchors: warn
  omitted_files: warn
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true
  - docs.typeset:Typeset
exclude_docs: |
  *.py
  __pycache__/
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options:
              warn_unknown_params: false
            docstring_section_style: list
            extensions: [docs/parameters.py]
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            show_bases: false
            show_root_full_path: false
            show_source: false
nav:
  - Start: [index.md, tutorial.md]
  - Data: [data.md, files.md, command.md]
  - Models: [curves.md, imperfect-tests.md, covariates.md, selection.md, competing-risks.md, multi-state.md, doubly-censored.md, diaries.md]
  - Results: [results.md, intervals.md, checks.md]
  - Predict and plan: [prediction.md, scoring.md, simulation.md]
  - Examples: [serosurvey.md, dating.md, perinatal.md]
  - Reference:
      - Using it: [limits.md, compatibility.md, migrating.md, api.md]
      - Evidence: [benchmarks.md, speed.md, methods.md, by-hand.md]
      - Developing it: [architecture.md]
