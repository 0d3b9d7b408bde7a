# For Dagster's own commands. The data root is POC_DATA, or else ./data.
load_from:
  - python_module:
      module_name: poc_pipeline.definitions
      location_name: poc_pipeline
