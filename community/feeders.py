"""The built-in networks."""

import math
from collections.abc import Callable

from lecosim.community.network import Line, Network

MEMBERS_PER_FEEDER = 20
TYPICAL_FEEDER = "a typical 400 V cable feeder, 30 m between neighbours"


def typical_feeder(members: int) -> Network:
    """One bus a member on NAYY 4x150 cable, in as many feeders as needed, metered at the 400 V busbar."""
    feeders = math.ceil(members / MEMBERS_PER_FEEDER)
    sizes = [(members + feeder) // feeders for feeder in reversed(range(feeders))]
    return Network.radial(sizes, Line(ohm=(0.208 + 0.080j) * 0.030, max_ka=0.27), kv=0.4)


def case_a_network() -> Network:
    """Two feeders of five lines. The resistance is from Lilla et al. (2020); reactance and rating are ours."""
    return Network.radial([5, 5], Line(ohm=0.189 + 0.02j, max_ka=0.1), kv=0.4)


BUILT_IN_NETWORKS: dict[str, Callable[[], Network]] = {"case-a": case_a_network}
