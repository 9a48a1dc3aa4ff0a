"""The luck of the draw of requests, which a search takes out of a score.

It is how many more tasks a plan served than the true popularity predicts. Its mean is 0 for every
policy, so taking it out changes no policy's expected score.
"""

from sdaeto_env.internal import Array, World, WorldSpec, compiled_lean, inlined, reaches, uplink_row


def luck_is_known(spec: WorldSpec) -> bool:
    """Whether a world holds the probabilities with which its requests were drawn."""
    scenario = spec.scenario
    by_site = scenario.reach_hops is not None and scenario.local_demand > 0
    return scenario.workload is None and not (by_site and spec.estimated)


@compiled_lean
def lucky_tasks(world: World, epoch: int, plan: Array) -> float:
    """Of one epoch, for `plan[microservice, server]`."""
    limited, services, total = world.rules[0].limited_reach, world.services[epoch], 0.0
    local = limited and world.site_popularity.shape[2] > 0
    for site in range(plan.shape[1] if limited else 1):
        expected = 0.0
        for rank in range(len(services)):
            if _is_served(world, plan, epoch, rank, site):
                expected += (
                    world.site_popularity[epoch, rank, site] if local else services[rank].popularity
                )
        for task in world.tasks[world.first_task[epoch] : world.first_task[epoch + 1]]:
            row = uplink_row(world, task.arrival_slot)
            if not limited or world.uplinks[row, task.ue].site == site:
                served = 1.0 if _is_served(world, plan, epoch, task.service, site) else 0.0
                total += served - expected
    return total


@inlined
def _is_served(world: World, plan: Array, epoch: int, rank: int, site: int) -> bool:
    service = world.services[epoch, rank]
    for link in range(service.first_link, service.first_link + service.length):
        holders, found = plan[world.chain[link]], False
        for server in range(len(holders)):
            found |= holders[server] & reaches(world, server, site)
        if not found:
            return False
    return True
