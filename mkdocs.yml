site_name: fom-gym
site_description: A Gymnasium benchmark for fully online matching
use_directory_urls: false
strict: true
validation:
  omitted_files: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]

extra_css: [wide.css]

markdown_extensions:
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.superfences
  - pymdownx.snippets: {check_paths: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warnings: false}
            filters: ["!^_"]
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - tutorial.md
  - Markets: [environment.md, instances.md, scenarios.md, demand.md, Logs: logs.md, log-files.md, log-checks.md]
  - Policies: [agents.md, announce.md, tuned-ppo.md, rl-libraries.md, learning.md, examples.md]
  - Verdicts: [evaluation.md, worst-case.md, guard.md, ceiling.md, protocol.md, leaderboard.md]
  - Foundations: [Guarantees: theory.md, guard-proof.md, optimum.md, paper.md]
  - Reference: [sweeps.md, speed.md, limits.md, formats.md, api.md, Contributing: contributing.md]
