"""From places to gains: path loss, antennas and fading."""
