"""Where stations and devices stand."""
