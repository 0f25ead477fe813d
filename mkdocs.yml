# The manual as a web site: `make docs` builds it into site/. It loads nothing from other hosts.
site_name: sondematch
site_description: Model and satellite bias against reference radiosondes
use_directory_urls: false

# Any warning fails the build, and each of these faults is a warning.
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Glossary: glossary.md
  - Bring in data:
      - inputs.md
      - soundings.md
      - models.md
  - Read the results:
      - sql.md
      - dashboard.md
      - python.md
  - Go further:
      - satellites.md
      - calibration.md
      - collocation.md
  - Operate:
      - nightly.md
      - database.md
  - Trust the numbers:
      - methods.md
      - validation.md
      - performance.md
  - Reference:
      - settings.md
      - sql-reference.md
      - changelog.md
  - Develop:
      - architecture.md
      - contributing.md

theme:
  name: material
  font: false # The reader's own fonts. The theme would otherwise fetch Google's.
  icon:
    logo: material/airballoon
  palette:
    - media: "(prefers-color-scheme: light)"
      primary: blue grey
    - media: "(prefers-color-scheme: dark)"
      primary: blue grey
      scheme: slate
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

extra_css: [site.css]

markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
      # The anchors that git hosts make, so that one link serves both.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search:
      # Also split at dots, so that pairs_needed finds report.pairs_needed.
      separator: '[\s\-,:;=\[\]()"`/]+|\.(?!\d)'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_root_heading: true
            show_source: false

hooks: [.ci/site_pages.py]
