site_name: flexdesk
site_description: The open trading desk for flexible energy sites
site_dir: dist/manual
use_directory_urls: false # so that the pages also open from disk; search needs `mkdocs serve`
extra_css: [manual.css]

theme:
  name: material
  font: false # the system's fonts, so that nothing is fetched
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: blue grey
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: blue grey
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

plugins: [search]

markdown_extensions:
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start: index.md
  - Tutorial: tutorial.md
  - How-to:
      - Aggregator: how-to/aggregator.md
      - Investor: how-to/investor.md
      - Operator: how-to/operator.md
      - Quant: how-to/quant.md
      - Back office: how-to/back-office.md
      - Data engineer: how-to/data-engineer.md
  - Explanation:
      - explanation/trading-day.md
      - explanation/markets.md
      - explanation/decisions.md
      - explanation/forecasts.md
      - explanation/savings.md
      - explanation/gap.md
      - explanation/benchmarks.md
      - explanation/studies.md
      - architecture.md
  - Reference:
      - reference/meter-files.md
      - reference/sources.md
      - reference/grid-charges.md
      - reference/countries.md
      - reference/live.md
      - reference/operations.md
      - reference/warehouse.md
      - reference/plugins.md
      - reference/api.md
  - Generated reference:
      - reference/commands.md
      - reference/site-file.md
      - reference/units.md
      - reference/market-terms.md
      - reference/data-dictionary.md
