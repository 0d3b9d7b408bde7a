# `dagster dev` reads this when DAGSTER_HOME is not set. `poc` writes its own into each data root.
telemetry:
  enabled: false
