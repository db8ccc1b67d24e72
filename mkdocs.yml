site_name: Resolvent
site_description: Convex, minimax and variational-inequality models, solved by operator splitting
use_directory_urls: false # so that site/index.html can be read without a server

theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2

exclude_docs: |
  *.py
  __pycache__/

hooks:
  - docs/hooks.py

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences

validation:
  omitted_files: warn
  anchors: warn

nav:
  - Home: index.md
  - Start:
      - Tutorial: tutorial.md
      - Coming from CVXPY: cvxpy.md
      - Gallery: gallery.md
  - Modeling:
      - The language: language.md
      - Atoms: atoms.md
      - Composite models: composite.md
      - Conic and nested models: conic.md
      - Minimax: minimax.md
      - Variational inequalities: variational.md
      - Your own pieces: custom.md
      - Graphs: graphs.md
      - Traffic: traffic.md
  - Solving:
      - Solving again: re-solving.md
      - Derivatives: derivatives.md
      - Statuses: statuses.md
      - Slow or badly scaled models: troubleshooting.md
      - Methods: methods.md
      - The choice of method: choice.md
      - Comparing: comparing.md
      - Files: files.md
      - Command line: command-line.md
      - Scale-out: scale-out.md
  - Reference:
      - API: api.md
      - Performance: performance.md
      - Reliability: reliability.md
      - Reproductions: reproductions.md
      - Architecture: architecture.md
