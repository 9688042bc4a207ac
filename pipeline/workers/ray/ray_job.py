"""Running inside a job of `ray job submit` or KubeRay. This module does not import Ray."""

from pathlib import Path

from hcnsim.pipeline.workers.ray import ray_private


def output_is_temporary(output: str) -> bool:
    """Whether results would land in the job's copy of its working folder, which Ray deletes."""
    if "://" in output or ray_private.job_runtime_env() is None:
        return False
    return ray_private.UNPACKED_FOLDERS in Path(output).expanduser().resolve().parts
