"""`hcnsim inspect`: replays one drop in this process."""

from collections.abc import Sequence

from hcnsim.pipeline.commands.arguments import Parser
from hcnsim.pipeline.config.composing.compose import compose
from hcnsim.pipeline.config.overrides import key_of
from hcnsim.pipeline.config.request import build_one_point, checked_drop, checked_slot
from hcnsim.pipeline.errors import InputError


def main(arguments: Sequence[str]) -> int:
    options = Parser("inspect").with_overrides(arguments)
    given = [text.partition("=")[2] for text in options.overrides if key_of(text) == "drop"]
    if not given:
        raise InputError("hcnsim inspect needs the drop to replay. Add drop=0, for example.")
    drop = checked_drop(given[-1])
    others = [text for text in options.overrides if key_of(text) not in ("drop", "slot")]
    request = build_one_point(compose(others, options.invocation))
    slots = [text.partition("=")[2] for text in options.overrides if key_of(text) == "slot"]
    slot = checked_slot(slots[-1], request.points[0]) if slots else None

    from hcnsim.pipeline.commands.replay import show_drop

    return show_drop(request, drop, slot)
