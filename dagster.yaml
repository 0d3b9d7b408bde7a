# `dagster dev` reads this when DAGSTER_HOME is not set. `poc` writes its own into each data root.
telemetry:
  enabled: false
# Steps print nothing, and a sensor's own short run can hang while its output is captured.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
