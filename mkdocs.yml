site_name: invdsl
site_description: Replenishment planning under uncertain demand, with proven bounds
use_directory_urls: false # so that the site can be read from a folder

theme:
  name: material
  font: false
  features: [navigation.tabs, content.code.copy]

nav:
  - Home: index.md
  - For planners:
      - Two files to an order: first-order.md
      - Shop files: shop-files.md
      - From sales to orders: from-sales.md
      - Your data: data.md
      - Commands and plans: plans.md
      - Purchasing rules: rules.md
      - Demand and service: demand.md
      - The forecast: forecast.md
      - Priced service: priced-service.md
      - Testing a plan: analysis.md
      - Backtest: backtest.md
  - For modelers:
      - The model: model.md
      - Extending it: extending.md
      - Cookbook: cookbook.md
      - Big-Ms: big-m.md
      - Methods: methods.md
      - When there is no plan: no-plan.md
      - Solvers and shadow prices: solvers.md
      - Performance: performance.md
      - The paper's experiment: paper-experiment.md
      - Architecture: architecture.md
      - API reference: api.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - tables
  - toc:
      permalink: true
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., backends]
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            show_signature_annotations: true
            members_order: source
            filters: ["!^_"]
