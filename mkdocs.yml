site_name: jaxorb
site_description: A differentiable simulator for satellite formations
site_dir: build/site
use_directory_urls: false  # so that the site also opens from a folder
strict: true
# The home page is README.md, whose table of pages gives the order of the navigation. The hooks say the rest.
hooks: [docs/site/api_pages.py, docs/site/project_files.py, docs/site/navigation.py]
exclude_docs: /site/
watch: [README.md, jaxorb]

validation:
  absolute_links: warn
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

theme:
  name: material
  font: false  # nothing is fetched from another host
  features: [content.code.copy, navigation.footer, navigation.indexes]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 2
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # the anchors that a Git host makes

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            docstring_section_style: list
            extensions: [docs/site/constructors.py]
            filters: ["!^_", "!^model_(config|post_init)$", "^__call__$"]
            inherited_members: true
            line_length: 100
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
