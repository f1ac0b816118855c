"""Tools that train policies: PPO and a derivative-free tuner."""
