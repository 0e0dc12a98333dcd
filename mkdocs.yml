site_name: matrix-factor-ranks
use_directory_urls: false  # so that the site also opens from disk
theme: {name: mkdocs, highlightjs: false}
hooks: [docs/_site.py]
exclude_docs: |
  /_site.py
  __pycache__/
validation: {anchors: warn, omitted_files: warn, unrecognized_links: warn}
markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            heading_level: 3
            separate_signature: true
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - Tutorials: [tutorials/paper.md, tutorials/estimator.md, tutorials/macro.md, tutorials/cluster.md]
  - Methods: [method.md, recipe.md, choosing.md, reproduction.md]
  - Studies: [configuration.md, tables.md, extending.md, metrics.md, clusters.md]
  - Your data: [reading.md, your-data.md]
  - Reference: [keys.md, reference.md, result-format.md, performance.md]
