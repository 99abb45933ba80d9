"""Model predictive control: plans from one observation to the episode's end."""
