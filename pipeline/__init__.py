"""Commands, config, planning, Ray and writing results. The public part is `hcnsim.pipeline.api`."""
