site_name: hurstcast
site_description: sktime forecasters for series with long memory, rough paths or heavy tails
strict: true
validation:
  omitted_files: warn
  anchors: warn
theme:
  name: readthedocs
  highlightjs: false
extra_css:
  - site.css
markdown_extensions:
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            filters: ["!^_", "!^get_test_params$"]
            show_bases: false
            show_root_heading: true
            show_source: false
hooks:
  - tools/guides.py
nav:
  - index.md
  - ideas.md
  - Guides:
      - guides/river.md
      - guides/volatility.md
      - guides/capacity.md
      - guides/demand.md
      - guides/comparing.md
  - Models:
      - models/auto.md
      - models/fou.md
      - models/fbm.md
      - models/mrw.md
      - models/fgpm.md
      - models/queue.md
      - models/arfima.md
      - models/har.md
  - Topics:
      - memory.md
      - totals.md
      - data.md
      - warnings.md
      - seasons.md
      - calendar.md
      - tuning.md
      - scaling.md
      - saving.md
  - Background:
      - benchmarks.md
      - departures.md
      - coming-from.md
      - bibliography.md
      - architecture.md
  - API reference:
      - api/forecasters.md
      - api/tools.md
      - api/processes.md
      - api/estimation.md
