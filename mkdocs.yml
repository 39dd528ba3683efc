site_name: dhc
site_description: Runs a district heating and cooling plant at least cost and energy
site_dir: build/site
hooks: [tools/mkdocs_hooks.py]

theme:
  name: readthedocs
  highlightjs: false # It would load from the internet, which a control room may not reach.
extra_css: [site.css]

markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - Tutorial: tutorial.md
  - How-to guides:
      - plant-file.md
      - load-files.md
      - commands.md
      - forecasting.md
      - backtest.md
      - satisficing.md
      - install.md
      - settings.md
      - mqtt.md
      - scada.md
      - commissioning.md
      - page.md
      - monitoring.md
      - runbook.md
      - backup.md
      - upgrade.md
  - Reference:
      - glossary.md
      - reference/plant.md
      - reference/settings.md
      - reference/commands.md
      - reference/topics.md
      - reference/http.md
      - reference/metrics.md
  - Explanation:
      - model.md
      - dispatch.md
      - search.md
      - validation.md
      - benchmarks.md
      - performance.md
      - architecture.md
