"""What AWS's own tools take from the environment and from ~/.aws/config, and pyarrow does not."""

import contextlib
import os
import re
import urllib.request
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from hcnsim.analysis.store.store_errors import UnusableFolderError


@dataclass(frozen=True)
class AwsSettings:
    endpoint: str | None
    region: str | None
    virtual_addressing: bool  # the bucket's name goes in front of the endpoint's host, and not in the path
    ca_bundle: str | None
    # Those of the same profile, as pyarrow names them. Empty where pyarrow is to find its own.
    keys: Mapping[str, str] = field(repr=False)


def aws_settings() -> AwsSettings:
    """As botocore resolves them. No client is made: that would look for credentials, over the network too."""
    from botocore import exceptions, session

    aws = session.Session()
    try:
        profile = aws.get_scoped_config()
        endpoint = _endpoint(profile, aws.full_config.get("services", {}))
        return AwsSettings(
            None if aws.get_config_variable("ignore_configured_endpoint_urls") else endpoint,
            aws.get_config_variable("region") or os.environ.get("AWS_REGION"),
            (aws.get_config_variable("s3") or {}).get("addressing_style") == "virtual",
            aws.get_config_variable("ca_bundle"),
            _keys(profile),
        )
    except exceptions.ProfileNotFound:
        known = ", ".join(aws.available_profiles) or "none"
        raise UnusableFolderError(
            f"There is no AWS profile {aws.profile}. Check AWS_PROFILE and AWS_DEFAULT_PROFILE. Known: {known}."
        ) from None
    except exceptions.BotoCoreError as error:  # its text names a file or a section, and its cause could show a secret
        raise UnusableFolderError(f"The AWS settings cannot be read. {error}") from None


def _endpoint(profile: Mapping[str, Any], services: Mapping[str, Any]) -> str | None:
    if endpoint := os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL"):
        return endpoint
    if (section := profile.get("services", "")) and section not in services:
        raise UnusableFolderError(f"The AWS settings cannot be read. They have no section [services {section}].")
    of_s3 = services.get(section, {}).get("s3")
    return (of_s3.get("endpoint_url") if isinstance(of_s3, dict) else None) or profile.get("endpoint_url")


def _keys(profile: Mapping[str, Any]) -> dict[str, str]:
    """Left to itself, pyarrow could choose another profile than botocore, and it reads the files only once."""
    if os.environ.get("AWS_ACCESS_KEY_ID"):
        return {}
    names = {"access_key": "access_key_id", "secret_key": "secret_access_key", "session_token": "session_token"}
    keys = {ours: profile[f"aws_{theirs}"] for ours, theirs in names.items() if profile.get(f"aws_{theirs}")}
    if {"access_key", "secret_key"} <= keys.keys():
        return keys
    chosen = os.environ.get("AWS_DEFAULT_PROFILE")
    if chosen and chosen != os.environ.get("AWS_PROFILE", "default"):
        raise UnusableFolderError(
            f"AWS_DEFAULT_PROFILE={chosen} has no keys of its own, and another profile's must not go to its endpoint. "
            "Name the profile in AWS_PROFILE alone."
        )
    return {}


def state_of_settings() -> Hashable:
    """Changes whenever a variable or a file does that the settings come from. It is far quicker than reading those."""
    state: list[Hashable] = [
        (name, os.environ[name]) for name in os.environ if name.startswith("AWS_") or name.lower().endswith("_proxy")
    ]
    for name, usual in ("AWS_CONFIG_FILE", "~/.aws/config"), ("AWS_SHARED_CREDENTIALS_FILE", "~/.aws/credentials"):
        with contextlib.suppress(OSError, RuntimeError):  # no such file, or no home
            state.append(Path(os.environ.get(name, usual)).expanduser().stat().st_ctime_ns)
    return tuple(state)


def proxy_for(url: str) -> dict[str, Any] | None:
    """The proxy that http_proxy, https_proxy and no_proxy name for an address. A password may hold any character."""
    parts = urlsplit(url)
    proxy = urllib.request.getproxies().get(parts.scheme)
    if not proxy or urllib.request.proxy_bypass(parts.netloc):
        return None
    found = re.fullmatch(r"(?:(https?)://)?+(?!\w+://)(?:([^:]*):?(.*)@)?([\w.-]+|\[[\w:]+\])(?::(\d{1,5}))?/?", proxy)
    if not found:
        raise UnusableFolderError(f"{parts.scheme}_proxy must be of the form http://user:password@host:port.")
    scheme, user, password, host, port = found.groups("")
    return {
        "scheme": scheme or "http",
        "host": host,
        "port": int(port or (443 if scheme == "https" else 80)),
        "username": unquote(user),
        "password": unquote(password),
    }


def without_secrets(text: str) -> str:
    """Without the user, password and query of any address in it."""
    return re.sub(r"(?<=://)\S*@|\?\S*=\S*", "", text)
