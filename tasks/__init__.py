"""The processing steps, the plan, and the executor that runs them chunk by chunk."""
