"""What a user's geometry returns."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Places:
    """Where the devices of one drop stand, in metres. What is left out is drawn as usual."""

    tx_m: Any  # (pair, xy)
    rx_m: Any  # (pair, xy)
    stations_m: Any = None  # (cell, xy)
    users_m: Any = None  # (band, cell, xy)
    cell: Any = None  # (pair,); left out, that of the station nearest to the transmitter
