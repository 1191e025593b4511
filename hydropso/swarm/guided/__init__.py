"""The guided swarm, which steers by emulating the whole simulated series."""

from hydropso.swarm.guided.swarm import GuidedSwarm

__all__ = ["GuidedSwarm"]
