site_name: stoichweb
site_description: Stoichiometric food-web models for Python
use_directory_urls: false
hooks: [docs/site.py]
exclude_docs: |
  /*.py
  __pycache__/
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy, search.highlight]
plugins: [search]
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }
nav:
  - Home: index.md
  - First steps:
      - getting-started.md
      - writing-models.md
      - recipes.md
      - glossary.md
  - Questions:
      - equilibria.md
      - batches.md
      - sensitivities.md
      - closed-forms.md
      - simulation.md
      - long-run.md
      - cycles.md
      - bifurcations.md
      - communities.md
      - fitting.md
      - units.md
      - plots.md
      - exchange.md
  - Published models:
      - models/hall_2007.md
      - models/andersen_2004.md
      - models/hall_2004.md
      - models/hall_2006.md
      - models/leroux_loreau_2010.md
      - models/loladze_2000.md
      - models/loladze_2004.md
      - errata.md
  - Reference:
      - api.md
      - precision.md
      - speed.md
      - benchmarks.md
      - architecture.md
      - changelog.md
