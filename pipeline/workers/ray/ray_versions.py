"""Which versions of Ray hcnsim works with, and what to do about another. This module does not import Ray."""

import re

OLDEST, NEWEST = (2, 52), (2, 61)  # as in pyproject.toml
_RANGE = "{}.{} to {}.{}".format(*OLDEST, *NEWEST)


def is_supported(version: str) -> bool:
    found = re.match(r"(\d+)\.(\d+)", version)
    return bool(found and OLDEST <= (int(found[1]), int(found[2])) <= NEWEST)


def objection_to(version: str) -> str | None:
    """Why a local Ray of this version is not started: only on those tried is it known to stay on this machine."""
    if is_supported(version):
        return None
    return (
        f"Ray {version} is installed, and hcnsim can keep only {_RANGE} from using the network. "
        "Install one with: pip install 'ray=={}.{}.*'".format(*NEWEST)
    )


def remedy_for_mismatch(message: str) -> str:
    """From Ray's own message, which gives the cluster's versions of Ray and Python, and then this process's."""
    rays, pythons = re.findall(r"Ray: (\S+)", message), re.findall(r"Python: (\S+)", message)
    if len(rays) != 2 or len(pythons) != 2:
        return f"{message} Install the cluster's versions of Ray and Python here."
    steps = [f"it has Ray {rays[0]} and Python {pythons[0]}, but this is Ray {rays[1]} and Python {pythons[1]}."]
    if pythons[0] != pythons[1]:
        steps.append(f"Install hcnsim here in an environment of Python {pythons[0]}.")
    if not is_supported(rays[0]):
        steps.append(
            f"hcnsim works with Ray {_RANGE}. On every node of the cluster: pip install 'ray[default]=={rays[1]}'"
        )
    else:
        steps.append(f"Install the cluster's Ray here: pip install 'ray=={rays[0]}'")
    return " ".join(steps)
