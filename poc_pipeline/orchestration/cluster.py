"""The `[cluster]` table of poc.toml: PostgreSQL for Dagster's state, and Redis to reach the workers."""

import os
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

from poc_pipeline.errors import InputError, PocError, did_you_mean
from poc_pipeline.pipeline.root import SETTINGS_FILE, DataRoot

_SCHEMES = {"postgres": ("postgresql://", "postgres://"), "redis": ("redis://", "rediss://")}
_SECONDS_TO_CONNECT = 5
# Dagster gets the URLs through these, since its UI shows dagster.yaml to everyone, passwords and all.
POSTGRES_VARIABLE = "POC_DAGSTER_POSTGRES_URL"
REDIS_VARIABLE = "POC_DAGSTER_REDIS_URL"


@dataclass(frozen=True)
class Cluster:
    postgres: str
    redis: str

    @classmethod
    def of(cls, root: DataRoot) -> "Cluster | None":
        table = root.settings.cluster
        if not table:
            return None
        for key in table:
            if key not in _SCHEMES:
                hint = did_you_mean(key, _SCHEMES) or " It takes postgres and redis."
                raise _error(root, f'"{key}" is not a setting.{hint}')
        cluster = cls(_address(root, "postgres"), _address(root, "redis"))
        if not all(map(find_spec, ("dagster_postgres", "dagster_celery", "redis"))):
            raise _error(root, "this needs the cluster extra. Install poc-pipeline[cluster].")
        return cluster

    def export(self) -> None:
        # SQLAlchemy's default driver is not the one that dagster-postgres installs.
        os.environ[POSTGRES_VARIABLE] = f"postgresql+psycopg2://{self.postgres.partition('://')[2]}"
        os.environ[REDIS_VARIABLE] = self.redis

    def check_postgres(self) -> None:
        """Dagster would try again for a while, and then give a traceback."""
        import psycopg2

        try:
            psycopg2.connect(self.postgres, connect_timeout=_SECONDS_TO_CONNECT).close()
        except psycopg2.OperationalError as error:
            raise _unreachable("PostgreSQL", str(error)) from None
        except psycopg2.Error:
            # Its own message would repeat the URL, and so the password.
            raise _unreachable("PostgreSQL", "the URL is not well formed") from None

    def check_redis(self) -> None:
        import redis

        try:
            with redis.Redis.from_url(self.redis, socket_connect_timeout=_SECONDS_TO_CONNECT) as client:
                client.ping()
        except redis.RedisError as error:
            raise _unreachable("Redis", str(error)) from None
        except ValueError:
            raise _unreachable("Redis", "the URL is not well formed") from None


def _address(root: DataRoot, key: str) -> str:
    """A URL, or `{env = "NAME"}`, which keeps a password out of the data root."""
    written: Any = root.settings.cluster.get(key)
    url = written
    if isinstance(written, dict) and list(written) == ["env"] and isinstance(written["env"], str):
        url = os.environ.get(written["env"])
        if not url:
            raise _error(root, f"{key} is to come from {written['env']}, which is not set. Export it.")
    if not isinstance(url, str) or not url.startswith(_SCHEMES[key]):
        raise _error(root, f'{key} must be a URL that starts {_SCHEMES[key][0]}, or {{env = "NAME"}}.')
    return url


def _error(root: DataRoot, problem: str) -> InputError:
    return InputError(str(root.path / SETTINGS_FILE), "[cluster]", problem)


def _unreachable(server: str, why: str) -> PocError:
    first_line = why.strip().partition("\n")[0].rstrip(".")
    return PocError(
        f"Cannot reach {server}: {first_line}. Start it, or correct [cluster] in {SETTINGS_FILE}."
    )
