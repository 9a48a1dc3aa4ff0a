"""The deployment optimisation problem, solved exactly with HiGHS."""

from time import monotonic
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdaeto_env.scheme import checks
from sdaeto_env.scheme.planner import Deployment
from sdaeto_env.scheme.service_tree import deploy_by_service_tree, deploy_chosen
from sdaeto_env.scheme.storage import needed_by, service_parts
from sdaeto_env.scheme.tree_search import TOLERANCE
from sdaeto_env.support.catalog import Catalog
from sdaeto_env.support.errors import InputError

_POPULARITY_SCALE = 1e4  # makes HiGHS's tolerance of 1e-6 finer than ours
_OPTIMAL, _INFEASIBLE = 0, 2  # scipy's status codes


class StorageOptimum(NamedTuple):
    """The outcome of `minimum_storage`."""

    deployment: Deployment
    proven: bool
    """Whether no deployment is better. False after a timeout, or if the optimum did not pack."""


def minimum_storage(
    catalog: Catalog,
    popularity: ArrayLike,
    capacity_mb: ArrayLike,
    required_hit_rate: float,
    previous: NDArray[np.bool_] | None = None,
    time_limit_s: float = 10.0,
) -> StorageOptimum:
    """The services of least storage that reach the hit rate, packed onto the fewest servers.

    Ties go to the higher hit rate. If the rate is out of reach, the result has the highest that
    fits, and `deployment.quota_reached` is False. As in the paper, the problem bounds the total
    storage only. If its answer does not pack, or time runs out, the result is the better of what
    HiGHS found and `deploy_by_service_tree`. HiGHS reads its clock between steps only, so tens of
    thousands of services overrun the limit by seconds.
    """
    catalog = checks.checked_catalog(catalog)
    shares = checks.distribution(popularity, catalog.num_services)
    capacities = checks.amounts("capacity_mb", capacity_mb)
    quota = checks.share("required_hit_rate", required_hit_rate)
    if not checks.numbers("time_limit_s", time_limit_s, ndim=0) > 0:
        raise InputError(f"time_limit_s must be above 0, not {time_limit_s}.")

    program = _StorageProgram(catalog, shares, capacities, monotonic() + time_limit_s)
    services, status = program.solve(quota, capacities.sum(), least_storage=True)
    proven = status == _OPTIMAL
    if proven or status == _INFEASIBLE:
        budget_mb = capacities.sum() if services is None else program.storage_mb(services)
        reached = 0.0 if services is None else shares[services].sum()
        fuller, status = program.solve(reached, budget_mb, least_storage=False)
        proven |= status == _OPTIMAL
        services = services if fuller is None else fuller
    found = []
    if services is not None:
        found.append(deploy_chosen(catalog, shares, capacities, quota, services, previous))
        if proven and np.array_equal(found[0].services, services):
            return StorageOptimum(found[0], proven=True)
    found.append(deploy_by_service_tree(catalog, shares, capacities, quota, previous))

    def shortfall_then_storage(deployment: Deployment) -> tuple[float, float]:
        missing = 0.0 if deployment.quota_reached else quota - shares[deployment.services].sum()
        return missing, deployment.storage_mb

    return StorageOptimum(min(found, key=shortfall_then_storage), proven=False)


class _StorageProgram:
    """One binary per service, then one per microservice; a service needs all of its own."""

    def __init__(
        self,
        catalog: Catalog,
        popularity: NDArray[np.float64],
        capacity_mb: NDArray[np.float64],
        deadline: float,
    ) -> None:
        from scipy.sparse import eye_array

        self._catalog, self._deadline = catalog, deadline
        service, microservice = service_parts(catalog)
        variable = eye_array(catalog.num_services + catalog.num_microservices, format="csr")
        self._needs = variable[service] - variable[catalog.num_services + microservice]
        self._reward = np.append(popularity * _POPULARITY_SCALE, np.zeros_like(catalog.size_mb))
        self._size_mb = np.append(np.zeros_like(popularity), catalog.size_mb)
        self._allowed = np.append(popularity > 0, catalog.size_mb <= capacity_mb.max(initial=-1))

    def storage_mb(self, services: NDArray[np.int64]) -> float:
        return float(self._catalog.size_mb[needed_by(self._catalog, services)].sum())

    def solve(
        self, quota: float, budget_mb: float, *, least_storage: bool
    ) -> tuple[NDArray[np.int64] | None, int]:
        """The best services found, if any, by least storage or else by highest hit rate."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        result = milp(
            self._size_mb if least_storage else -self._reward,
            integrality=np.ones(len(self._allowed)),
            bounds=Bounds(0, self._allowed),
            constraints=[
                LinearConstraint(self._needs, ub=0),
                LinearConstraint(self._reward, lb=(quota - TOLERANCE / 2) * _POPULARITY_SCALE),
                LinearConstraint(self._size_mb, ub=budget_mb),
            ],
            options={
                "time_limit": max(self._deadline - monotonic(), 0.0),
                "mip_rel_gap": 0.0,
                "presolve": False,  # on large catalogs it ignores the time limit for minutes
            },
        )
        if result.x is None:
            return None, result.status
        return np.flatnonzero(result.x[: self._catalog.num_services] > 0.5), result.status
