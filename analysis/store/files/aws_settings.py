"""What AWS's own tools take from the environment and from ~/.aws/config, and pyarrow does not."""

import configparser
import os
import urllib.request
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from hcnsim.analysis.store.store_errors import UnusableFolderError


@dataclass(frozen=True)
class AwsSettings:
    endpoint: str | None
    region: str | None
    virtual_addressing: bool  # the bucket's name goes in front of the endpoint's host, and not in the path
    ca_bundle: str | None


def aws_settings() -> AwsSettings:
    """A variable comes before the profile, and a setting for S3 before one for all services."""
    env, files = os.environ.get, _files()
    name = env("AWS_PROFILE") or env("AWS_DEFAULT_PROFILE") or "default"
    profile = {**files.get(name, {}), **files.get(f"profile {name}", {})}
    services = files.get(f"services {profile.get('services')}", {})
    endpoint = (
        env("AWS_ENDPOINT_URL_S3")
        or env("AWS_ENDPOINT_URL")
        or _nested(services.get("s3", "")).get("endpoint_url")
        or profile.get("endpoint_url")
    )
    ignores = env("AWS_IGNORE_CONFIGURED_ENDPOINT_URLS") or profile.get("ignore_configured_endpoint_urls", "")
    return AwsSettings(
        None if ignores.lower() == "true" else endpoint,
        env("AWS_REGION") or env("AWS_DEFAULT_REGION") or profile.get("region"),
        _nested(profile.get("s3", "")).get("addressing_style") == "virtual",
        env("AWS_CA_BUNDLE") or profile.get("ca_bundle"),
    )


def proxy_for(url: str) -> str | None:
    """The proxy that http_proxy, https_proxy and no_proxy name for an address."""
    parts = urlsplit(url)
    proxy = urllib.request.getproxies().get(parts.scheme)
    if not proxy or urllib.request.proxy_bypass(parts.netloc):
        return None
    return proxy if "://" in proxy else f"http://{proxy}"


def _files() -> dict[str, Mapping[str, str]]:
    """The sections of the config file and of the credentials file, which may hold settings too."""
    parser = configparser.RawConfigParser(strict=False)
    for variable, default in (("AWS_CONFIG_FILE", "config"), ("AWS_SHARED_CREDENTIALS_FILE", "credentials")):
        path = Path(os.path.expanduser(os.environ.get(variable) or f"~/.aws/{default}"))  # noqa: PTH111
        try:
            parser.read(path, "utf-8-sig")
        except (configparser.Error, UnicodeError) as error:  # its text could show a secret
            raise UnusableFolderError(f"{path} cannot be read ({type(error).__name__}). Mend that file.") from None
    return {section: parser[section] for section in parser.sections()}


def _nested(text: str) -> dict[str, str]:
    """The indented `key = value` lines under a key."""
    pairs = (line.partition("=") for line in text.splitlines())
    return {key.strip(): value.strip() for key, _, value in pairs}
