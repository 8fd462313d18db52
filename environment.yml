# What PyPI cannot supply: IPOPT and its binding. The rest is listed in pyproject.toml.
name: dtopt
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - cyipopt>=1.4
  - ipopt>=3.14
  - numpy>=2.0
  - scipy>=1.15
  - pip
