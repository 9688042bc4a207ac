"""Running inside a job of `ray job submit` or KubeRay. This module does not import Ray."""

from pathlib import Path

from hcnsim.pipeline.workers.ray import ray_private


def output_is_temporary(output: str) -> bool:
    """Whether results would land in the job's copy of its working folder, which Ray deletes."""
    if "://" in output or ray_private.job_runtime_env() is None:
        return False
    return ray_private.UNPACKED_FOLDERS in Path(output).expanduser().resolve().parts


def warnings_about_output(output: str) -> list[str]:
    if not output_is_temporary(output):
        return []
    return [
        f"output={output} lies in this Ray job's temporary folder, which Ray deletes. "
        "Give an absolute path, or s3://bucket/folder."
    ]
