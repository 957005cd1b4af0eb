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
  - Tutorials:
      - first-study.md
      - plugins.md
  - How to:
      - how-many-runs.md
      - your-model.md
      - simpy.md
      - limits.md
      - parts.md
      - questions.md
      - report.md
      - long-runs.md
      - outside.md
      - two-stage.md
      - testing-plugins.md
      - benchmarking.md
  - Explanation:
      - guarantees.md
      - search.md
      - benders.md
      - architecture.md
      - other-tools.md
  - Reference:
      - reference.md
      - checks.md
      - two-stage-reference.md
      - smps.md
      - The paper's models:
          - models/index.md
          - models/catalogue.md
          - models/interchange.md
      - hooks.md
      - formats.md
      - glossary.md
      - benchmarks.md
      - changelog.md
