"""What the commands' argument parsers share."""

import argparse
from collections.abc import Sequence
from typing import NoReturn

from hcnsim.kernels.allowed_values import rules_of
from hcnsim.pipeline.config.composing.hydra_call import Invocation
from hcnsim.pipeline.config.settings import RunSettings
from hcnsim.pipeline.errors import InputError
from hcnsim.pipeline.value_checks import GROUPS


class Parser(argparse.ArgumentParser):
    """A command's parser. Its errors are reported like any other bad input. Help is in `help.py`."""

    def __init__(self, command: str) -> None:
        super().__init__(prog=f"hcnsim {command}", add_help=False, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")

    def with_overrides(self, arguments: Sequence[str]) -> argparse.Namespace:
        """Parse, with `overrides` and `invocation` added. Flags may stand anywhere among the overrides."""
        self.add_argument("overrides", nargs="*")
        self.add_argument("--config-dir", "-cd")
        self.add_argument("--config-name", "-cn")
        options, unknown = self.parse_known_intermixed_args(arguments)
        for flag in unknown:
            key, _, value = flag.removeprefix("--").partition("=")
            if (key := key.replace("-", "_")).partition(".")[0] in (*rules_of(RunSettings), *GROUPS):
                following = arguments[arguments.index(flag) + 1 :]
                self.error(f"{flag} is not a flag: write {key}={value or next(iter(following), 'VALUE')}")
        if unknown:
            self.error(f"unrecognized arguments: {' '.join(unknown)}")
        options.invocation = Invocation(options.config_dir, options.config_name)
        return options
