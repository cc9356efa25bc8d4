site_name: shopmend
site_dir: build/manual
use_directory_urls: false  # so that it can be read from a folder, with no server
theme:
  name: readthedocs
  highlightjs: false  # it would be loaded from the internet
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - tutorial.md
  - Guides:
      - planning.md
      - people-and-parts.md
      - energy.md
      - simulation.md
      - operations.md
      - page.md
      - changes.md
      - tablets.md
      - deployment.md
      - security.md
      - training.md
      - docker.md
  - Reference:
      - commands.md
      - python.md
      - tables.md
      - formats.md
      - drivers.md
      - web.md
      - protocol.md
  - How it works:
      - method.md
      - search.md
      - q-table.md
      - faults.md
      - architecture.md
      - paper.md
  - measurements.md
  - glossary.md
