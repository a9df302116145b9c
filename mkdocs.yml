# `make docs` builds the site. tools/site.py adds the README and the other files that pages link to.
site_name: targwas
use_directory_urls: false # so that the pages open from disk; search needs `mkdocs serve` or a server
hooks: [tools/site.py]
plugins: [search]

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

not_in_nav: /repository/

nav:
  - Home: index.md
  - Tutorials:
      - tutorial.md
      - tutorial-mouse.md
  - How-to guides:
      - how-to/uk-biobank-gwas.md
      - how-to/gene-by-environment.md
      - how-to/relatives.md
      - how-to/hand-over.md
      - how-to/errors.md
      - check.md
      - estimate.md
      - simulate.md
      - clusters.md
      - biobank-platforms.md
      - from-targene.md
      - paper.md
  - Explanation:
      - targeted-learning.md
      - methods.md
      - per-allele.md
      - scores.md
      - relatedness.md
      - ctmle.md
      - pca.md
      - Validation: [validation.md] # and the pages that it links to
      - performance.md
      - architecture.md
  - Reference:
      - commands.md
      - Config keys: repository/config/README.md
      - designs.md
      - inputs.md
      - genotypes.md
      - uk-biobank.md
      - learners.md
      - results.md
      - report.md
      - python.md
      - Python reference: api.md
      - glossary.md
