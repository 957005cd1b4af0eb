site_name: sbbcore
docs_dir: docs
theme: readthedocs
exclude_docs: |
  __pycache__/
  examples/sbb-workshop/README.md
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Overview: index.md
  - Simulation models:
      - first-study.md
      - your-model.md
      - simpy.md
      - service-levels.md
      - parts.md
      - questions.md
      - guarantees.md
      - search.md
      - long-runs.md
      - report.md
      - reference.md
      - glossary.md
  - Stochastic programs:
      - models/index.md
      - models/bandit.md
      - models/knapsack.md
      - models/pollution-control.md
      - models/facility-location.md
      - models/project-financing.md
      - models/arc-expansion.md
      - models/cargo-network.md
      - models/interchange.md
      - two-stage.md
      - smps.md
      - benders.md
  - Extending:
      - plugins.md
      - hooks.md
      - architecture.md
  - Choosing:
      - benchmarks.md
      - other-tools.md
  - changelog.md
