# `make docs` builds the site. docs/hooks.py gathers its pages, in the order of the README's table.
site_name: geonb
strict: true
use_directory_urls: false  # so that it opens from the disk
hooks: [docs/hooks.py]

theme:
  name: readthedocs
  highlightjs: false  # it would come from the network
  navigation_depth: 3

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - mkdocstrings:
      handlers:
        python:
          paths: [., widgets]
          options:
            docstring_style: numpy
            docstring_options: {warn_missing_types: false}
            docstring_section_style: list
            extensions: ["docs/hooks.py:Examples"]
            filters: ["!^_", "^__call__$"]
            inherited_members: true
            merge_init_into_class: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
