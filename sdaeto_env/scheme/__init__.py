"""The formulas and algorithms of SD-AETO, usable without the environment."""

from sdaeto_env.scheme.graphs import ad_graph, add_quota_rewards, quota_tree, tree_to_deployment
from sdaeto_env.scheme.offloading import (
    OffloadingMatrix,
    Priority,
    integration_priorities,
    object_sequences,
    offloading_matrix,
    offloading_queue,
)
from sdaeto_env.scheme.optimum import minimum_storage
from sdaeto_env.scheme.planner import Deployment, SdAetoPlanner
from sdaeto_env.scheme.popularity import (
    draw_newcomer,
    hit_rate,
    hit_rate_after_arrival,
    newcomer_distribution,
    update_popularity,
)
from sdaeto_env.scheme.reduction import add_auxiliary_nodes, equivalent_update, expand_stars, k_mst
from sdaeto_env.scheme.schedule import (
    Schedule,
    completion_times,
    constraint_violations,
    critical_ue_count,
)
from sdaeto_env.scheme.service_tree import deploy_by_service_tree
from sdaeto_env.scheme.storage import (
    cloud_storage_mb,
    de_redundancy_degree,
    edge_storage_mb,
    separate_storage_mb,
)
from sdaeto_env.support.catalog import Catalog

__all__ = [
    "Catalog",
    "Deployment",
    "OffloadingMatrix",
    "Priority",
    "Schedule",
    "SdAetoPlanner",
    "ad_graph",
    "add_auxiliary_nodes",
    "add_quota_rewards",
    "cloud_storage_mb",
    "completion_times",
    "constraint_violations",
    "critical_ue_count",
    "de_redundancy_degree",
    "deploy_by_service_tree",
    "draw_newcomer",
    "edge_storage_mb",
    "equivalent_update",
    "expand_stars",
    "hit_rate",
    "hit_rate_after_arrival",
    "integration_priorities",
    "k_mst",
    "minimum_storage",
    "newcomer_distribution",
    "object_sequences",
    "offloading_matrix",
    "offloading_queue",
    "quota_tree",
    "separate_storage_mb",
    "tree_to_deployment",
    "update_popularity",
]
