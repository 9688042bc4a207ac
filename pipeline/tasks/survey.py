"""The task that checks stored shards and works out what a summary needs of them."""

from collections.abc import Sequence
from dataclasses import dataclass

from hcnsim.analysis.estimates.moments import Blocks, Survey, survey
from hcnsim.pipeline.errors import RunError
from hcnsim.pipeline.plugins.resources import Resources
from hcnsim.pipeline.tasks.task import Host
from hcnsim.pipeline.tasks.work import Destination


@dataclass(frozen=True)
class SurveyTask:
    destination: Destination
    groups: Sequence[Blocks]

    resources, files = Resources(), ()

    @property
    def subject(self) -> str:
        return f"the check of {self.destination.folder}"

    def __call__(self, host: Host) -> list[Survey]:
        """One survey for each group."""
        if host.is_remote and not self.destination.is_reachable():
            raise RunError(f"This worker cannot see {self.destination.folder}.")
        return [survey(self.destination.folder, blocks) for blocks in self.groups]
