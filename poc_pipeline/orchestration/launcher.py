"""How runs reach a cluster's workers. This needs the cluster extra."""

from dagster_celery.launcher import CeleryRunLauncher


class Launcher(CeleryRunLauncher):
    """Celery's own fails on any run that it did not send, as `poc run` and `poc rebuild` start theirs."""

    @property
    def supports_check_run_worker_health(self) -> bool:
        # `fail_dead_runs` does this for every run, however it started.
        return False

    def terminate(self, run_id: str) -> bool:
        try:
            return super().terminate(run_id)
        except KeyError:
            return False
