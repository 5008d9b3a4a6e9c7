# For conda users:
#   conda env create -f envs/environment.yaml && conda activate d3gp && pip install --no-deps .
name: d3gp
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
