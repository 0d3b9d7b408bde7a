"""The `[automation]` and `[alerts]` tables of poc.toml."""

import os
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from poc_pipeline.errors import InputError, did_you_mean
from poc_pipeline.pipeline.root import SETTINGS_FILE, DataRoot

_Address = Annotated[str, Field(pattern=r"^[^@\s,<>]+@[^@\s,<>]+$")]


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


class _Table(BaseModel):
    """A field's description finishes the sentence "It must be ..."."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True)

    @classmethod
    def of(cls, root: DataRoot) -> Self:
        name = cls.__name__.lower()
        try:
            return cls.model_validate(getattr(root.settings, name))
        except ValidationError as error:
            raise InputError(str(root.path / SETTINGS_FILE), f"[{name}]", cls._problem(error)) from None

    @classmethod
    def _problem(cls, error: ValidationError) -> str:
        first = error.errors()[0]
        if not first["loc"]:
            return str(first["ctx"]["error"])
        key = str(first["loc"][0])
        if key in cls.model_fields:
            return f"{key} must be {cls.model_fields[key].description}."
        hint = did_you_mean(key, cls.model_fields) or f" It takes {', '.join(cls.model_fields)}."
        return f'"{key}" is not a setting.{hint}'


class Automation(_Table):
    declare_losses: bool = Field(default=False, description="true or false")
    settle_seconds: int = Field(default=15, ge=1, le=86_400, description="a whole number from 1 to 86400")


class Alerts(_Table):
    mail_to: Annotated[list[_Address], BeforeValidator(_as_list)] = Field(
        default=[], description='a list of addresses, such as ["desk@example.org"]'
    )
    mail_from: _Address | None = Field(default=None, description="one address")
    smtp_host: str = Field(default="", pattern=r"^[\w.:-]*$", description="a host's name or address")
    smtp_port: int = Field(default=25, ge=1, le=65_535, description="a port's number")
    smtp_security: Literal["none", "starttls", "tls"] = Field(
        default="none", description='"none", "starttls" or "tls"'
    )
    smtp_user: str = Field(default="", description="text in quotes")
    smtp_password_env: str = Field(default="", description="the name of an environment variable")
    command: list[str] = Field(default=[], description='a program and its arguments, such as ["logger"]')

    @model_validator(mode="after")
    def _mail_can_go(self) -> Self:
        if len({bool(self.mail_to), bool(self.mail_from), bool(self.smtp_host)}) > 1:
            raise ValueError("mail needs all of mail_to, mail_from and smtp_host.")
        if self.smtp_user and self.smtp_security == "none":
            raise ValueError('a password must not travel in clear. Set smtp_security to "starttls" or "tls".')
        if self.smtp_user and not os.environ.get(self.smtp_password_env):
            raise ValueError("smtp_password_env must name a variable that holds the password. Export it.")
        return self
