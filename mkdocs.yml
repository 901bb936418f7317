site_name: wrightjax
strict: true
use_directory_urls: false  # so that site/index.html opens without a server
hooks: [docs/hooks.py]
exclude_docs: "*.py"
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]

extra_css: [site.css]
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.highlight
  - pymdownx.betterem: {smart_enable: all}  # or two powers, as in x**2 y**2, would become bold
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            force_inspection: true  # some functions are made when their module is imported
            show_source: false
            show_bases: false
            show_root_heading: true
            separate_signature: true
            members_order: __all__
            docstring_section_style: list
            filters: ["!^_", "!^(arg_constraints|reparametrized_params|support|pytree_.*)$"]
            docstring_options: {warnings: false}

nav:
  - Home: index.md
  - Guides: [guide-model.md, guide-fitting.md, guide-grids.md, faq.md]
  - Notebooks: [notebooks/1_tour.md, notebooks/2_fitting.md, notebooks/3_large_grids.md]
  - Reference:
      - api.md
      - fitting.md
      - tables.md
      - large-grids.md
      - reference/wrightjax.md
      - reference/diffusion.md
      - reference/special.md
      - reference/stats.md
      - reference/distributions.md
      - reference/fit.md
      - reference/theorem.md
  - Measurements: [accuracy.md, speed.md, recovery.md]
  - Inside: [method.md, architecture.md]
