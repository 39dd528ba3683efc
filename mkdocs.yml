site_name: dhc
site_description: Runs a district heating and cooling plant at least cost and energy
site_dir: build/site

theme:
  name: material
  font: false # A control room's network may not reach a font server.
  features: [navigation.sections, content.code.copy, search.highlight]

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
      - reference/metrics.md
  - Explanation:
      - model.md
      - dispatch.md
      - search.md
      - validation.md
      - benchmarks.md
      - performance.md
      - architecture.md
