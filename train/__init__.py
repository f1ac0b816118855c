"""Tools that train policies: PPO and a derivative-free tuner. `darp-train` runs them."""
