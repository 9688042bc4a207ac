"""What AWS's own tools take from the environment and from ~/.aws/config, and pyarrow does not."""

import os
import re
import urllib.request
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote, urlsplit

from hcnsim.analysis.store.store_errors import UnusableFolderError


@dataclass(frozen=True)
class AwsSettings:
    endpoint: str | None
    region: str | None
    virtual_addressing: bool  # the bucket's name goes in front of the endpoint's host, and not in the path
    ca_bundle: str | None


def aws_settings() -> AwsSettings:
    """As botocore resolves them. No client is made: that would look for credentials, over the network too."""
    from botocore import configprovider, exceptions, session

    aws = session.Session()
    try:
        endpoint = configprovider.ConfiguredEndpointProvider(aws.full_config, aws.get_scoped_config(), "s3").provide()
        return AwsSettings(
            None if aws.get_config_variable("ignore_configured_endpoint_urls") else endpoint,
            aws.get_config_variable("region") or os.environ.get("AWS_REGION"),
            (aws.get_config_variable("s3") or {}).get("addressing_style") == "virtual",
            aws.get_config_variable("ca_bundle"),
        )
    except exceptions.ProfileNotFound:
        known = ", ".join(aws.available_profiles) or "none"
        raise UnusableFolderError(
            f"There is no AWS profile {aws.profile}. Check AWS_PROFILE. Known: {known}."
        ) from None
    except exceptions.BotoCoreError as error:  # its text names a file or a section, and its cause could show a secret
        raise UnusableFolderError(f"The AWS settings cannot be read. {error}") from None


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
