site_name: imperfect-surv
use_directory_urls: false  # so that links work from a folder too
extra_css: [tables.css]
theme:
  name: material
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
hooks:
  - docs/typeset.py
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
  - Home: index.md
  - Tutorial: tutorial.md
  - Guides:
      - Get the data in: [data.md, files.md, formats.md, command.md]
      - Allow for the design: [selection.md, death.md, clusters.md]
      - Several states: [competing-risks.md, clearance.md, multi-state.md]
      - Explain and predict: [covariates.md, histories.md, boosting.md, scoring.md]
      - Report: [results.md, intervals.md, checks.md, plotting.md]
      - Plan: [planning.md, simulation.md]
      - Worked examples: [serosurvey.md, perinatal.md, dating.md, pipeline.md]
  - Methods: [turnbull.md, imperfect-tests.md, smooth.md, diaries.md, episodes.md, doubly-censored.md, methods.md, by-hand.md]
  - Reference: [compatibility.md, limits.md, benchmarks.md, speed.md, migrating.md, api.md, architecture.md]
