"""From overrides and YAML files to the plain config of each job, through Hydra."""
