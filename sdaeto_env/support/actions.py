"""The layout of the actions: one for each server, then a peer, then the cloud."""

from sdaeto_env.support.jit import inlined

# Indices into anything that has one entry for each action.
SERVERS, PEER, CLOUD = slice(None, -2), -2, -1


@inlined
def peer_action(num_servers: int) -> int:
    """The action that sends a subtask to a UE."""
    return num_servers


@inlined
def cloud_action(num_servers: int) -> int:
    """The action that is always legal. In deployment it goes on to the next offer."""
    return num_servers + 1


@inlined
def count_actions(num_servers: int) -> int:
    """How many actions an env with so many servers has."""
    return num_servers + 2


@inlined
def count_servers(num_actions: int) -> int:
    """How many servers an env with so many actions has."""
    return num_actions - 2
