# Binder builds this in place of requirements.txt, so that it also has MODFLOW 6.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - modflow6=6.8.1
  - pip
  - pip:
      - -r requirements.txt
