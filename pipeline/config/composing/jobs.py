"""The jobs of a command: one, or those of a multirun. Each is checked before any runs."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser

from hcnsim.pipeline.config.composing.compose import Composed, compose
from hcnsim.pipeline.config.composing.hydra_call import Invocation, hydra_for
from hcnsim.pipeline.config.overrides import listed_values, unquoted
from hcnsim.pipeline.config.settings import MAX_JOBS
from hcnsim.pipeline.errors import InputError

Job = TypeVar("Job")

JobId = str  # its name in messages

ALONE: JobId = ""  # the name of a command's only job


def checked_jobs(
    overrides: Sequence[str], invocation: Invocation, build: Callable[[Composed], Job], *, multirun: bool = False
) -> dict[str, Job | InputError]:
    """Each job by its name, built or with its error. In a multirun a bad job stops no other."""
    if not multirun and (only := _only_job(overrides, invocation)):
        return {ALONE: build(only)}
    jobs: dict[str, Job | InputError] = {}
    given = expand(overrides, invocation)
    for number, job in enumerate(given):
        waiting = [job]
        while waiting:
            job_overrides = waiting.pop(0)
            name = f"job {len(jobs) + 1} ({' '.join(job_overrides)})"
            try:
                composed = compose(job_overrides, invocation, len(jobs))
                if not composed.multirun:
                    jobs[name] = build(composed)
                    continue
                waiting[:0] = expand([*composed.multirun, *job_overrides], invocation)
            except InputError as error:
                jobs[name] = error
            if len(jobs) + len(waiting) * (len(given) - number) > MAX_JOBS:
                raise InputError(f"With hydra.sweeper.params, this makes over {MAX_JOBS:,} jobs. Split it.")
    first, *others = jobs.values()
    if isinstance(first, InputError) and others and all(_is_same_error(other, first) for other in others):
        raise first  # it is the command's fault, and no job's
    return jobs


def _is_same_error(job: object, error: InputError) -> bool:
    return isinstance(job, InputError) and str(job) == str(error)


def _only_job(overrides: Sequence[str], invocation: Invocation) -> Composed | None:
    """The command's one job, or None if the config asks for a multirun."""
    try:
        composed = compose(overrides, invocation)
    except InputError as error:
        try:
            first = expand(overrides, invocation)[0]
            if first != list(overrides) and compose(first, invocation).is_multirun_mode:
                return None
        except InputError:
            pass
        raise error
    return None if composed.multirun or composed.is_multirun_mode else composed


def expand(overrides: Sequence[str], invocation: Invocation) -> list[list[str]]:
    """The overrides of each job of a multirun, in Hydra's order."""
    with hydra_for(overrides, invocation):
        parser = OverridesParser.create(GlobalHydra.instance().config_loader())
        choices = [_choices(text, parser) for text in overrides]
    if not 0 < math.prod(map(len, choices)) <= MAX_JOBS:
        count = (
            "no jobs. Check that no range or glob is empty" if [] in choices else f"over {MAX_JOBS:,} jobs. Split it"
        )
        raise InputError(f"{' '.join(overrides)} makes {count}.")
    return [list(job) for job in itertools.product(*choices)]


def _choices(text: str, parser: OverridesParser) -> list[str]:
    if values := listed_values(text):
        return [f"{text.partition('=')[0]}={value}" for value in values]
    (override,) = parser.parse_overrides([text])  # parse_override would not know the options of a glob
    if not override.is_sweep_override():
        return [text]
    sweep: Any = override.value()
    if override.is_range_sweep() and sweep.step and (sweep.stop - sweep.start) / sweep.step > MAX_JOBS + 1:
        return [text] * (MAX_JOBS + 1)  # to shuffle it, Hydra would first list it all
    return [
        unquoted(f"{override.get_key_element()}={value}")
        for value in itertools.islice(override.sweep_string_iterator(), MAX_JOBS + 1)
    ]
