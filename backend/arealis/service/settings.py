"""Every setting, read from AREALIS_* environment variables. docs/settings.md describes each."""

import sys
from pathlib import Path
from typing import Annotated, Any

from platformdirs import user_data_path
from pydantic import AfterValidator, AnyHttpUrl, Field, PositiveFloat, PositiveInt, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict, SettingsError

from arealis.errors import InputError


def _whole_site(url: AnyHttpUrl) -> AnyHttpUrl:
    if url.path not in (None, "/"):
        raise ValueError("give a scheme and a host with no path, as in https://arealis.example.org")
    return url


def default_home(is_windows: bool = sys.platform == "win32") -> Path:
    """The Microsoft Store's Python keeps what it writes under AppData to itself, and Windows removes that with it."""
    usual, outside = user_data_path("arealis"), Path.home() / ".arealis"
    if not is_windows or (not outside.is_dir() and (usual / "arealis.sqlite").exists()):
        return usual
    stores = usual.parents[1].glob(
        "Packages/PythonSoftwareFoundation.*/LocalCache/Local/arealis/arealis/arealis.sqlite"
    )
    return outside if outside.is_dir() else next((found.parent for found in sorted(stores, reverse=True)), outside)


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="AREALIS_", env_ignore_empty=True, frozen=True)

    home: Annotated[Path, AfterValidator(lambda path: path.expanduser().resolve())] = Field(
        default_factory=default_home
    )
    database_url: str | None = Field(default=None, repr=False)
    broker_url: str | None = Field(default=None, repr=False)
    storage_url: str | None = None
    storage_options: dict[str, Any] = Field(default={}, repr=False)

    accounts: bool = False
    public_url: Annotated[AnyHttpUrl, AfterValidator(_whole_site)] | None = None
    trusted_proxies: str = "127.0.0.1,::1"
    session_hours: PositiveFloat = 12
    max_upload_mb: PositiveInt = 500
    read_allowance: float = Field(default=1, gt=0, le=1000)

    fit_memory_mb: PositiveInt | None = None
    checkpoint_seconds: PositiveFloat = 30
    lease_seconds: float = Field(default=20, ge=1)
    max_attempts: PositiveInt = 3

    @property
    def database(self) -> str:
        return self.database_url or f"sqlite:///{self.home / 'arealis.sqlite'}"

    @property
    def broker(self) -> str:
        return self.broker_url or f"sqla+sqlite:///{self.home / 'broker.sqlite'}"

    @property
    def storage(self) -> str:
        return self.storage_url or str(self.home / "files")

    @property
    def public_origin(self) -> str | None:
        return str(self.public_url).rstrip("/") if self.public_url else None


def read_settings() -> Settings:
    """The environment's settings, with a fault worded by its variable's name and never quoting its value."""
    try:
        return Settings()
    except ValidationError as error:
        faults = (f"AREALIS_{str(fault['loc'][0]).upper()}: {fault['msg']}" for fault in error.errors())
        raise InputError(f"{'; '.join(faults)}.") from None
    except SettingsError:
        raise InputError('AREALIS_STORAGE_OPTIONS must be a JSON object, as in {"endpoint_url": "..."}.') from None
