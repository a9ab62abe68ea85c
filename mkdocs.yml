site_name: napari-impulse
site_description: Remove hot pixels, cosmic rays and salt-and-pepper noise from scientific images
strict: true
# The built pages can then be opened from a plain folder; only the search needs a server.
use_directory_urls: false

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.indexes]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # GitHub's way of naming anchors, so that a link works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

nav:
  - Start here: index.md
  - install.md
  - Guides:
      - guides/index.md
      - guides/camera.md
      - guides/time-lapse.md
      - guides/mass-cytometry.md
      - guides/cosmic-rays.md
      - guides/tomography.md
      - guides/photograph.md
      - guides/folder.md
      - guides/harm.md
      - guides/methods-section.md
  - In napari:
      - tutorials/restore.md
      - tutorials/review.md
      - tutorials/tune.md
  - Scripts and files:
      - python.md
      - command-line.md
      - image-formats.md
      - large-data.md
  - How it works:
      - choosing.md
      - hot-pixels.md
      - teaching.md
      - models.md
  - Studying the solvers:
      - tutorials/compare.md
      - tutorials/console.md
      - benchmark.md
      - own-parts.md
  - Reference:
      - api.md
      - commands.md
      - reference.md
      - recipes-and-reports.md
      - quality-control.md
      - glossary.md
  - development.md
  - Appendix:
      - Measurements:
          - measurements/index.md
          - measurements/hot-pixels.md
          - measurements/photographs.md
          - measurements/damaged-photographs.md
          - measurements/model.md
          - measurements/teaching.md
          - measurements/speed.md
          - measurements/reproducing.md
      - The five papers:
          - papers/index.md
          - Cai, Chan and Morini: papers/cai-chan-morini.md
          - Gao and Wu: papers/gao-wu.md
          - BNC and BTC: papers/bnc-btc.md
          - Zhang et al.: papers/zhang.md
          - Compressed sensing: papers/zhang-sensing.md
          - Wu, Su and Zhang: papers/wu-su-zhang.md
