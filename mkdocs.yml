site_name: lmadapt-asr
site_description: Adapt a speech recogniser's language model to a new domain.
# Plain file names, so that site/index.html opens from the disk.
use_directory_urls: false
watch: [README.md, CONTRIBUTING.md, lmadapt_asr]
hooks: [tools/manual_pages.py]

theme:
  name: material
  font: false # The site loads nothing from other hosts.
  features: [navigation.footer, navigation.sections]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default }
    - { media: "(prefers-color-scheme: dark)", scheme: slate }
extra:
  generator: false
extra_css: [site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_section_style: list
            extensions: [tools/manual_examples.py]
            filters: ["!^_"]
            heading_level: 3
            merge_init_into_class: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Overview: index.md
  - install.md
  - tutorial.md
  - Recognisers:
      - whisper.md
      - ctc.md
      - kaldi.md
      - vosk.md
      - pocketsphinx.md
      - nbest.md
      - pieces.md
  - Adapting:
      - text.md
      - methods.md
      - auto.md
      - safety.md
      - neural.md
      - model-written.md
      - online.md
      - maxent.md
  - Measuring:
      - run.md
      - data-sets.md
      - scoring.md
      - lattices.md
      - report.md
  - Results:
      - results.md
      - papers-ngram.md
      - performance.md
      - data.md
  - Reference:
      - commands.md
      - command-reference.md
      - api.md
      - formats.md
      - migrating.md
      - glossary.md
  - Developing:
      - architecture.md
      - extending.md
      - CONTRIBUTING.md
