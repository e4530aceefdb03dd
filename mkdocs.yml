# `make docs` builds the site, and fails on a broken link or a page that is missing below.
site_name: acdstream
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Walk-throughs:
      - From a file to a tuned backtest: walkthroughs/backtest.md
      - From Kafka to Slack: walkthroughs/slack.md
      - From ticks to a forecast: walkthroughs/forecast.md
  - how-it-works.md
  - Monitoring:
      - alerts.md
      - incidents.md
      - backtests.md
      - Report and live page: pages.md
      - input.md
      - settings.md
  - The live service:
      - operations.md
      - controls.md
      - kafka.md
      - formats.md
      - sinks.md
      - metrics.md
      - upgrading.md
  - Modelling:
      - python.md
      - durations.md
      - models.md
      - tests.md
      - periodic.md
      - semiparametric.md
      - papers.md
  - Reference:
      - reference/commands.md
      - reference/settings.md
      - reference/problems.md
      - reference/api.md
  - Development:
      - contributing.md
      - architecture.md
      - benchmarks.md

# The site loads nothing from other hosts. Web fonts, `repo_url`, Mermaid and MathJax all would.
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer, search.highlight]
  palette:
    primary: blue grey
extra_css: [site.css]

hooks:
  - docsite/root_pages.py
  - docsite/command_reference.py
  - docsite/settings_reference.py
  - docsite/problem_reference.py

markdown_extensions:
  - admonition
  - attr_list
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: { warn_missing_types: false }
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
