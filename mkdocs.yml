site_name: sdaeto
site_description: A Gymnasium environment for mobile edge computing
strict: true

# docs/hooks.py supplies index.md (the README), notebooks/ and the pages under api/.
nav:
  - Home: index.md
  - tutorial.md
  - Notebooks: notebooks/index.md
  - The simulator:
      - model.md
      - environment.md
      - observation.md
      - devices.md
      - planning.md
  - Your setting:
      - scenarios.md
      - changing.md
      - formats.md
  - Experiments:
      - policies.md
      - training.md
      - comparing.md
      - sweeps.md
  - Findings:
      - results.md
      - paper.md
      - validation.md
      - speed.md
  - API reference:
      - api/fields.md
      - api/sdaeto_env.md
      - api/sdaeto_env.scheme.md
      - api/sdaeto_env.pictures.md
      - api/sdaeto_env.wrappers.md
      - api/sdaeto_agents.md
      - api/sdaeto_agents.sb3.md
      - api/sdaeto_agents.pictures.md
  - upgrading.md
  - contributing.md

exclude_docs: |
  /*.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks: [docs/hooks.py]
watch: [README.md, notebooks, sdaeto_env, agents]

theme:
  name: material
  font: false # the theme's fonts would come from another host
  features: [content.code.copy, navigation.footer, search.highlight]
extra_css: [site.css]
extra:
  generator: false

markdown_extensions:
  - toc: { permalink: true }
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search:
      # Also split at dots and underscores, so that "masks" finds `env.action_masks()`.
      separator: '[\s\-_,:!=\[\]()"`/]+|\.(?!\d)'
  - mkdocstrings:
      handlers:
        python:
          paths: [., agents]
          options:
            filters: public # a module's __all__, and a class's names without an underscore
            preload_modules: [sdaeto_env]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_signature_annotations: true
            show_bases: false
            show_source: false
            show_root_toc_entry: false
            line_length: 80
