"""The paper's Poisson model of demand between zones (section 4.3.1)."""

from darp_env.demand.fitting import fit_demand
from darp_env.demand.model import DemandModel

__all__ = ["DemandModel", "fit_demand"]
