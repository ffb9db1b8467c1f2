site_name: fom-gym
site_description: A Gymnasium benchmark for fully online matching
use_directory_urls: false
strict: true
exclude_docs: templates/
validation:
  omitted_files: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, toc.integrate, content.code.copy]

extra_css: [wide.css]

markdown_extensions:
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.superfences
  - pymdownx.snippets: {check_paths: true}

plugins:
  - search
  - mkdocstrings:
      custom_templates: docs/templates
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warnings: false}
            filters: ["!^_"]
            merge_init_into_class: true
            separate_signature: true
            line_length: 100
            show_bases: false
            show_signature_annotations: true
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - tutorial.md
  - leaderboard.md
  - Model a market: [scenarios.md, instances.md, demand.md, announce.md, logs.md, log-files.md, log-checks.md]
  - Train a policy: [environment.md, rl-libraries.md, tuned-ppo.md, examples.md]
  - Judge a policy: [evaluation.md, Tracks: protocol.md, agents.md, learning.md, ceiling.md, worst-case.md, guard.md]
  - Theory: [optimum.md, Guarantees: theory.md, guard-proof.md, paper.md]
  - Reference: [api.md, sweeps.md, speed.md, limits.md, formats.md, Contributing: contributing.md]
