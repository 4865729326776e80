"""Coalition Structure Learning: games, environments and designers.

Importing this package registers the `csl/` environments.
"""

from csl_env import old_names as _old_names
from csl_env import registration as _registration
from csl_env.designers import Designer, make_designer
from csl_env.envs.designer_seat import DesignerPolicy
from csl_env.envs.designer_wrapper import DesignerWrapper
from csl_env.games.gadget import Gadget
from csl_env.model.structure import CoalitionStructure, score
from csl_env.outside.core import CoalitionRewards
from csl_env.outside.rllib_callback import log_to_rllib
from csl_env.outside.sealed_bid import SealedBid
from csl_env.outside.view import OutsideDesigner as OutsideDesigner
from csl_env.outside.wrapper import CoalitionWrapper
from csl_env.registration import env, parallel_env, register_rllib, vector_env
from csl_env.support.checks import InputError

__all__ = [
    "CoalitionRewards",
    "CoalitionStructure",
    "CoalitionWrapper",
    "Designer",
    "DesignerPolicy",
    "DesignerWrapper",
    "Gadget",
    "InputError",
    "SealedBid",
    "env",
    "log_to_rllib",
    "make_designer",
    "parallel_env",
    "register_rllib",
    "score",
    "vector_env",
]

_registration.register_environments()
_old_names.install()
