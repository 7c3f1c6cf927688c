- id: reliadsl-fmt
  name: reliadsl fmt
  description: Rewrite .rel files in the canonical layout.
  entry: reliadsl fmt
  language: python
  files: (?i)\.rel$
  require_serial: true

- id: reliadsl-check
  name: reliadsl check
  description: Report every mistake in .rel models and their data, without running them.
  entry: reliadsl check
  language: python
  files: (?i)\.rel$
  require_serial: true
