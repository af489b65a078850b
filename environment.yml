# conda env create --file environment.yml, from this folder. The pins are those of `make`.
name: rmsl
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[workflow,lab,test]
